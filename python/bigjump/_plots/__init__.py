"""Plots. Their public names are in `bigjump.plot`."""
