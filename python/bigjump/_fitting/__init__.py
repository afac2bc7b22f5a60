"""Fitting severities, counts and tails to observed losses."""
