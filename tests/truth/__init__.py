"""True values that owe nothing to the library: formulas, recursions and inversions."""
