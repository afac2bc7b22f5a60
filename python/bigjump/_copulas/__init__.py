"""Copulas. Their public names are in `bigjump.copulas`."""
