"""Totals of dependent lines, and the allocation of their risk."""
