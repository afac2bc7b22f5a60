"""How much of a distribution's far tail and mean rests on formulas."""

from operator import methodcaller

has_mean_formula = methodcaller("_has_mean_formula")
has_quick_mean = methodcaller("_has_quick_mean")
known_depth = methodcaller("_known_depth")
