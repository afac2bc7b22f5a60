"""Speed and memory of the convolution engine, beside its rivals: python bench/convolution.py

Every time includes building the model, and nothing is kept from one run to the next. The output is
Markdown. It needs the `bench` extra, and Python 3.12 for aggregate: see baselines/peers.py.
"""

import argparse

import numpy as np

import bigjump as bj
from harness import best_times, milliseconds, peak, print_header, print_row, times

RATE, SIGMA, LEVEL = 100, 2, 0.999
TRUE_VAR = 5853.06011705  # By Laplace inversion, as in tests/data/risk.json.
TOP = 16384

MODELS = {
    "Poisson(10) Lomax(1.5)": lambda: bj.Compound(bj.Poisson(10), bj.Lomax(1.5)),
    "1,000 Weibull(0.5) terms": lambda: bj.Sum(bj.Weibull(0.5), 1000),
    "Poisson(5) Pareto(1.5)": lambda: bj.Compound(bj.Poisson(5), bj.Pareto(1.5)),
    "negative binomial(2.5, 0.05) lognormal(1, 1.5)": lambda: bj.Compound(
        bj.NegativeBinomial(2.5, 0.05), bj.LogNormal(1, 1.5)
    ),
    "Poisson(10) Lomax(1.2), limited to 100": lambda: bj.Compound(
        bj.Poisson(10), bj.Lomax(1.2).layer(0, 100)
    ),
    "100 unlike Poisson lognormal cells": lambda: sum(
        bj.Compound(bj.Poisson(1 + k), bj.LogNormal(k / 20, 1 + k / 100)) for k in range(100)
    ),
    "100 unlike Poisson Pareto cells": lambda: sum(
        bj.Compound(bj.Poisson(1 + k / 10), bj.Pareto(1.5 + k / 50, 1 + k / 7)) for k in range(100)
    ),
}


def annual_loss(rate=RATE):
    return bj.Compound(bj.Poisson(rate), bj.LogNormal(0, SIGMA))


def on_threads(work):
    """The work on one thread, and on two."""

    def call(threads):
        bj.set_threads(threads)
        return work()

    return [lambda: call(1), lambda: call(2)]


def race(title, calls, truth, others=()):
    """The errors and times of the named calls, of which the first is bigjump's.

    `others` are the names, values and times of methods that have been run elsewhere.
    """
    print_header(title, "Method", "Relative error", "ms", "Time over bigjump's")
    # Each is run twice in its turn, so that none starts with the caches of another.
    twice = best_times([call for call in calls.values() for _ in range(2)], 15)
    best = np.minimum(twice[::2], twice[1::2])
    rows = zip(calls, [call() for call in calls.values()], best, strict=True)
    for name, value, seconds in [*rows, *others]:
        error = abs(float(value) / truth - 1)
        print_row(name, f"{error:.0e}", milliseconds(seconds), times(seconds / best[0]))


def memory():
    """It must come first, because the peak never falls."""
    print_header("Peak memory above import", "After", "MB")
    imported = peak()
    bj.value_at_risk(annual_loss(), LEVEL)
    print_row("the VaR", f"{peak() - imported:.1f}")
    for build in (lambda: annual_loss(1e6), *MODELS.values()):
        loss = build()
        loss.error(loss.isf([1e-3, 1e-300]))
    print_row("every model here, to 1e-300 and with `error`", f"{peak() - imported:.1f}")


def headline():
    from baselines import numpy_fft, peers

    one, two = on_threads(lambda: bj.value_at_risk(annual_loss(), LEVEL))
    rough, _ = on_threads(lambda: bj.value_at_risk(annual_loss(), LEVEL, rtol=1e-6))
    model = RATE, SIGMA
    calls = {
        "bigjump, `rtol=1e-6`": rough,
        "bigjump, by default": one,
        "the same on two threads": two,
        "numpy FFT, 2^14 points": lambda: numpy_fft.value_at_risk(*model, LEVEL, TOP, 2**14),
        "numpy FFT, 2^19 points": lambda: numpy_fft.value_at_risk(*model, LEVEL, TOP, 2**19),
        "numpy FFT, extrapolated from 2^16 and 2^17": lambda: numpy_fft.extrapolated_value_at_risk(
            *model, LEVEL, TOP, 2**17
        ),
    }
    settings = {
        "aggregate, 2^16 points": (peers.aggregate_var, (*model, 1 / 8, 2**16)),
        "GEMAct, 2^14 points": (peers.gemact_var, (*model, 0.5, 2**14)),
    }
    others = [
        (name, *peers.run(function, LEVEL, grid, rounds=9))
        for name, (function, grid) in settings.items()
    ]
    race("99.9% VaR", calls, TRUE_VAR, others)


def large_counts():
    print_header("99.9% VaR by mean count", "Count", "ms, one thread", "Two", "Against 100")
    rates = [RATE, 1e-4, 1, 1e4, 1e6]
    calls = [
        call
        for rate in rates
        for call in on_threads(
            lambda rate=rate: bj.value_at_risk(annual_loss(rate), 1 - 1e-3 * min(rate, 1))
        )
    ]
    best = np.reshape(best_times(calls, 50), (-1, 2))
    for rate, (one, two) in sorted(zip(rates, best.tolist(), strict=True)):
        print_row(f"{rate:,.7g}", milliseconds(one), milliseconds(two), times(one / best[0, 0]))


def further_points():
    from scipy import stats

    print_header(
        "A million further points, in random order",
        "Points",
        "scipy's `lognorm.sf`, ms",
        "One thread",
        "Two",
        "Ratio, one thread",
    )
    loss = annual_loss()
    for top in (5, 12, 30):
        x = 10 ** np.random.default_rng(1).uniform(2, top, 10**6)
        loss.sf(x)
        calls = [lambda x=x: stats.lognorm.sf(x, SIGMA), *on_threads(lambda x=x: loss.sf(x))]
        best = best_times(calls, 9)
        print_row(f"1e2 to 1e{top}", *map(milliseconds, best), times(best[0] / best[1]))


def other_models():
    print_header("Other models", "Model", "99.9% VaR, ms", "Two threads", "Quantile at 1e-300")
    for name, build in MODELS.items():
        calls = on_threads(lambda build=build: bj.value_at_risk(build(), LEVEL))
        far, _ = on_threads(lambda build=build: build().isf(1e-300))
        print_row(name, *map(milliseconds, best_times(calls, 9) + best_times([far], 3)))


PARTS = {
    part.__name__: part for part in (memory, headline, large_counts, further_points, other_models)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    for name in parser.parse_args().parts or PARTS:
        PARTS[name]()
