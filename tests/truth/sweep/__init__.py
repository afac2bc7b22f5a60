"""Seeded models, and verdicts on their tails. Only `trial` calls bigjump."""
