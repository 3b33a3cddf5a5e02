"""Fit a window's samples, to find the lines that have no track yet."""
