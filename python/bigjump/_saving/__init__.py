"""Saved models. docs/saved-models.md specifies the format, which no release may change."""
