"""The steps from which methods are built. A stage knows nothing of the method that uses it."""
