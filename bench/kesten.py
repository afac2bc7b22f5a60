"""Kesten constants beside powers by numpy.convolve: python bench/kesten.py

numpy gets the coarsest grid that gives the constant to 1e-6, under the better of two roundings, and
is told how far in x and n the recursion needs it to look. Finding those is not timed. bigjump is
timed from the parameters of the law, on one thread, at rtol=1e-6 and by default. The
output is Markdown, and takes a minute or two.
"""

import argparse
import heapq
import json
import math
import time
from pathlib import Path

import numpy as np

import bigjump as bj
from harness import peak, print_header, print_row

CASES = json.loads((Path(__file__).parents[1] / "tests/data/kesten.json").read_text())[:6]
TAILS = {
    "Lomax": lambda x, alpha, scale: (1 + x / scale) ** -alpha,
    "Weibull": lambda x, shape, scale: np.exp(-((x / scale) ** shape)),
    "LogNormal": lambda x, mu, sigma: bj.LogNormal(mu, sigma).sf(x),
}
ACCURACY = 1e-6
BLOCK = 1024
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def law(case):
    name, *parameters = case["severity"]
    return getattr(bj, name)(*parameters)


def leading(left, right):
    """The first half of a convolution. Blocks skip the other half, and stay in the cache."""
    total = np.zeros(left.size)
    for start in range(0, left.size, BLOCK):
        rest = left.size - start
        total[start:] += np.convolve(left[start : start + BLOCK], right[:rest])[:rest]
    return total


class Grid:
    """Losses rounded to the nearest point, or shared between two so as to keep their mean."""

    def __init__(self, case, step, end, shared):
        name, *parameters = case["severity"]

        def sf(x):
            return TAILS[name](x * step, *parameters)

        centres = np.arange(math.ceil(end / step) + 2) + 0.5
        tails = self.sf = sf(centres)
        if shared:
            tails = (sf(centres - 0.5 / 3**0.5) + sf(centres + 0.5 / 3**0.5)) / 2
            roots = (NODES + 1) / 2  # In sqrt(x), for a density that is infinite at 0.
            tails[0] = WEIGHTS @ (sf(roots**2) * roots)
        self.masses = {1: -np.diff(tails, prepend=1)}

    def power(self, n):
        if n not in self.masses:
            part = min(n & -n, n // 2)
            self.masses[n] = leading(self.power(n - part), self.power(part))
        return self.masses[n]

    def log_ratio(self, n):
        """The top of the parabola through the three highest points."""
        ratios = (1 - np.cumsum(self.power(n))) / self.sf
        at = ratios.argmax()
        if at in (0, ratios.size - 1):
            return math.log(ratios[at])
        left, top, right = ratios[at - 1 : at + 2]
        return math.log(top - (right - left) ** 2 / (8 * (left - 2 * top + right)))


def told(case, step, shared):
    """The one power that attains the constant, on a grid that ends just past its peak."""
    log_ratio = Grid(case, step, 1.02 * case["x"], shared).log_ratio(case["n"])
    return math.exp(log_ratio - case["n"] * math.log1p(case["epsilon"]))


def searched(case, step, shared, end, last):
    """bigjump's search: n doubles up to `last`, and ranges that may hold more are halved."""
    grid, rate = Grid(case, step, end, shared), math.log1p(case["epsilon"])
    best, ranges, low = -rate, [], 1
    while low < last:
        log = grid.log_ratio(2 * low)
        best = max(best, log - 2 * low * rate)
        heapq.heappush(ranges, ((low + 1) * rate - log, low, 2 * low, log))
        low *= 2
    while ranges and -ranges[0][0] > best:
        _, low, high, log_high = heapq.heappop(ranges)
        if high - low > 1 and low < last:
            middle = (low + high) // 2
            log = grid.log_ratio(middle)
            best = max(best, log - middle * rate)
            heapq.heappush(ranges, ((low + 1) * rate - log, low, middle, log))
            heapq.heappush(ranges, ((middle + 1) * rate - log_high, middle, high, log_high))
    return math.exp(best)


def reach(case):
    """The least x, and then n, at which the recursion proves that the search may end."""
    X, epsilon = law(case), case["epsilon"]
    T = case["x"] * np.geomspace(1.02, 100, 2000)
    k = np.maximum.accumulate((bj.Sum(X, 2).sf(T) / X.sf(T))[::-1])[::-1] - 1
    T, room = T[k < 1 + epsilon], (1 + epsilon - k)[k < 1 + epsilon]
    levels = np.maximum(1 / (X.sf(T) * (1 + epsilon)), 1 / room)
    return T[levels.argmin()], math.log(levels.min() / case["value"], 1 + epsilon)


def is_accurate(value, case):
    return abs(value / case["value"] - 1) <= ACCURACY


def coarsest(case):
    """The next finer step must be accurate too, or this one may be so by chance."""
    step, finer = case["x"] / 100, 2**-0.125
    while True:
        for shared in (False, True):
            if all(is_accurate(told(case, h, shared), case) for h in (step, step * finer)):
                return step, shared
        step *= finer


def least_time(call, clock, seconds=1.0):
    times = []
    while sum(times) < seconds or len(times) < 2:
        start = clock()
        result = call()
        times.append(clock() - start)
    return min(times), result


def ours(case, threads, clock, rtol=None):
    bj.set_threads(threads)
    return least_time(lambda: bj.kesten_constant(law(case), case["epsilon"], rtol=rtol), clock)


def name(case):
    family, *parameters = case["severity"]
    return f"{family}({', '.join(map(str, parameters))})"


def small_epsilon(clock):
    before = peak()
    print_header(
        "Small epsilon", "Severity", "epsilon", "n", "log C", "1 thread, s", "2 threads, s"
    )
    for severity in (["Lomax", 2, 1], ["Weibull", 0.5, 1], ["Weibull", 0.7, 1]):
        case = {"severity": severity, "epsilon": 0.01}
        (one, found), (two, _) = (ours(case, threads, clock) for threads in (1, 2))
        print_row(
            name(case), 0.01, f"{found.n:,}", f"{found.log_value:.1f}", f"{one:.2f}", f"{two:.2f}"
        )
    print(f"\nPeak memory above import: {peak() - before:.0f} MB")


def compare(case, clock):
    end, last = reach(case)
    step, shared = coarsest(case)
    (asked, found), (default, _) = (ours(case, 1, clock, rtol) for rtol in (ACCURACY, None))
    search, value = least_time(lambda: searched(case, step, shared, end, last), clock)
    single, _ = least_time(lambda: told(case, step, shared), clock, 0.2)
    assert is_accurate(found.value, case) and is_accurate(value, case), (found, value)
    print_row(
        name(case),
        case["epsilon"],
        f"{asked * 1e3:.2f}",
        f"{default * 1e3:.1f}",
        f"{math.ceil(end / step):,}",
        f"{search * 1e3:,.1f}",
        f"{search / asked:.1f}x",
        f"{search / default:.1f}x",
        f"{single * 1e3:.1f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    clock = time.process_time if parser.parse_args().cpu_time else time.perf_counter
    small_epsilon(clock)
    print_header(
        "Beside numpy.convolve",
        *("Severity", "epsilon", "rtol=1e-6, ms", "Default, ms", "numpy's points", "numpy, ms"),
        *("Gain at 1e-6", "Gain by default", "numpy told n and x, ms"),
    )
    for case in CASES:
        compare(case, clock)


if __name__ == "__main__":
    main()
