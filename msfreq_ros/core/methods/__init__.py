"""The methods. Each has a folder, and fulfils the contract in `core/method.py`."""
