"""Give each sample a time.

Stamps are used as they are, unless they cannot be true or the signal is clearer on even times.
"""
