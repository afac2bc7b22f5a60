"""Totals with discrete terms: on lattices, by transforms, or atom by atom."""
