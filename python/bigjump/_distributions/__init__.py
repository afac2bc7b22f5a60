"""Severities, counts, and the models built from them."""
