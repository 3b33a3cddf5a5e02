"""The way of a sample from a message or a file to an estimate, for the node and the commands."""
