"""The node, and the programs that publish signals for it."""
