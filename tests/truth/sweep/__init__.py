"""Seeded models, and verdicts on their tails and figures. `trial` and `realistic` call bigjump."""
