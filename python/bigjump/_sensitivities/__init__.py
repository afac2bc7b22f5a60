"""Derivatives of a risk measure in the parameters of a model."""
