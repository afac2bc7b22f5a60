"""Draws, tails and quantiles of single severities, against numpy and scipy.

python bench/severities.py
"""

from functools import partial

import numpy as np
from scipy import stats

import bigjump as bj
from harness import best_times, print_header, print_row

SIZE = 100_000


def main():
    bj.set_threads(1)
    random = np.random.default_rng(1)
    u = random.random(SIZE)
    cases = [
        (bj.Normal(), stats.norm(), random.standard_normal),
        (bj.Beta(2.5, 30.5), stats.beta(2.5, 30.5), partial(random.beta, 2.5, 30.5)),
    ]
    columns = "`rvs`", "numpy", "samplers' quantile", "`ppf`", "scipy's", "`sf`", "scipy's"
    print_header("Nanoseconds a value", "", *columns)
    for X, rival, draw in cases:
        x = rival.ppf(u)
        calls = [(X.rvs, SIZE), (draw, SIZE), (X._law.block_isf, u)]
        calls += [(X.ppf, u), (rival.ppf, u), (X.sf, x), (rival.sf, x)]
        times = best_times([partial(*call) for call in calls], 5)
        print_row(f"`{X!r}`", *(f"{float(f'{time / SIZE * 1e9:.2g}'):,g}" for time in times))


if __name__ == "__main__":
    main()
