"""The best and the worst cases over all copulas."""
