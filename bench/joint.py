"""Speed of the sampler of dependent lines, on one thread: python bench/joint.py"""

import numpy as np

import bigjump as bj
from baselines import numpy_joint
from harness import best_times, milliseconds, print_header, print_row

COPULAS = {
    "Gaussian": bj.copulas.Gaussian(0.3),
    "Student": bj.copulas.Student(0.3, 4),
    "Gumbel": bj.copulas.Gumbel(2),
    "Clayton": bj.copulas.Clayton(2),
}


def parameters(lines):
    return np.random.default_rng(0).uniform([1, 0, 1], [30, 2, 2], (lines, 3)).T


def portfolio(lines, family):
    _, mus, sigmas = parameters(lines)
    return bj.Portfolio(map(bj.LogNormal, mus, sigmas), COPULAS[family])


def threshold(model):
    return bj.estimate_var(model, 1 - 1e-6, rtol=0.01, seed=0).value


def same_estimator():
    print_header("The same estimator", "Model", "bigjump, ns a path", "numpy", "Ratio")
    rates, mus, sigmas = parameters(56)
    cells = bj.Cells(
        zip(map(bj.Poisson, rates), map(bj.LogNormal, mus, sigmas), strict=True),
        COPULAS["Gaussian"],
    )
    for name, model, paths, theirs in [
        (
            "10 lines",
            portfolio(10, "Gaussian"),
            2**22,
            lambda *a: numpy_joint.portfolio_tail(*parameters(10)[1:], 0.3, *a),
        ),
        ("56 cells", cells, 2**18, lambda *a: numpy_joint.cells_tail(rates, mus, sigmas, 0.3, *a)),
    ]:
        x = threshold(model)
        calls = [lambda m=model, x=x, n=paths: bj.estimate_tail(m, x, samples=n, seed=1).value]
        calls += [
            lambda c=chunk, f=theirs, x=x, n=paths: f(x, n, c) for chunk in (2**11, 2**12, 2**13)
        ]
        assert abs(calls[0]() / calls[1]() - 1) < 0.03
        own, *others = np.array(best_times(calls, 2)) / paths * 1e9
        print_row(name, f"{own:,.0f}", f"{min(others):,.0f}", f"{min(others) / own:.2g}x")


def equal_error():
    print_header("To 1% at 1e-6, 10 lines", "Copula", "bigjump, ms", "Crude numpy, s", "Ratio")
    for family in ("Gaussian", "Student", "Gumbel"):
        x, paths = threshold(portfolio(10, family)), 2**20

        def ours(family=family, x=x):
            return bj.estimate_tail(portfolio(10, family), x, rtol=0.01, seed=1)

        def crude(family=family, x=x, paths=paths):
            return numpy_joint.crude_tail(family, *parameters(10)[1:], x, paths)

        common = bj.estimate_tail(portfolio(10, family), 300, seed=1).value
        assert abs(crude(x=300) / common - 1) < 0.03
        own, theirs = best_times([ours, crude], 3)
        theirs *= ours().value / ours().stderr ** 2 / paths
        print_row(family, milliseconds(own), f"{theirs:,.0f}", f"{theirs / own:,.0f}x")


def growth():
    print_header("To 1% at 1e-6, by lines", "Copula", "56 lines, ms", "560 lines", "Ratio")
    for family in COPULAS:
        x = {lines: threshold(portfolio(lines, family)) for lines in (56, 560)}
        calls = [
            lambda n=n, f=family, x=x: bj.estimate_tail(portfolio(n, f), x[n], rtol=0.01, seed=1)
            for n in x
        ]
        few, many = best_times(calls, 2)
        print_row(family, milliseconds(few), milliseconds(many), f"{many / few:.2g}x")


if __name__ == "__main__":
    bj.set_threads(1)
    same_estimator()
    equal_error()
    growth()
