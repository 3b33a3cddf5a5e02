"""The commands' figures. Importing matplotlib is slow, so they are loaded when asked for."""
