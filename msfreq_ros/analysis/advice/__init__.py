"""Notice that a recording calls for other settings, and offer them."""
