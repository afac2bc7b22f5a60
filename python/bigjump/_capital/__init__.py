"""The capital report."""
