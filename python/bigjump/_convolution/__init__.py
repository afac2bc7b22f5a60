"""Tails of sums and products by convolution. It sees only the core's model."""
