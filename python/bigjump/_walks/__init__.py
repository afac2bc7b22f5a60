"""Heavy-tailed walks in several lines."""
