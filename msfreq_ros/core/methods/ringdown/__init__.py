"""A structure's modes, measured on its free decays and held between them."""
