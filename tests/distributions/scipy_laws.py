"""scipy laws for the tests of tabulation."""

import math

from scipy import stats


def copy_of(family):
    """The same law from a subclass, which is tabulated even if the family is a native one."""
    return type("Copy", (type(family),), {})(a=family.a, b=family.b, name=family.name)


def defined_by(low=-math.inf, high=math.inf, **formulas):
    """A user's law, with only these formulas, such as ``sf=lambda x: ...`` for ``_sf``."""

    def hook(formula):
        return lambda self, x: formula(x)

    hooks = {f"_{name}": hook(formula) for name, formula in formulas.items()}
    return type("Own", (stats.rv_continuous,), hooks)(a=low, b=high, name="own")
