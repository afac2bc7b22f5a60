"""An insurer's probability of ruin."""
