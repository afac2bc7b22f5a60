"""Exact risk measures of a distribution or of scenarios."""
