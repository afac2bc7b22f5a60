"""Plots of tails, fits, bounds and events. They need matplotlib, which the extra ``plot`` installs.

Each draws on the axes `ax`, or on a new pyplot figure, and returns the axes.
"""

from ._plots.dependence import dependence_band, shuffle
from ._plots.exceedance import exceedance
from ._plots.fit import hill, mean_excess, qq
from ._plots.programme import programme
from ._plots.tail import kesten_ratios, tail
from ._plots.tornado import tornado

__all__ = [
    "dependence_band",
    "exceedance",
    "hill",
    "kesten_ratios",
    "mean_excess",
    "programme",
    "qq",
    "shuffle",
    "tail",
    "tornado",
]
