"""Speed of the sampler of dependent lines, on one thread: python bench/joint.py"""

import time

import numpy as np

import bigjump as bj
from baselines import numpy_joint
from harness import best_times, milliseconds, print_header, print_row, times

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


def from_factors(loadings, own):
    covariance = loadings @ loadings.T + own * np.eye(len(loadings))
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def full_matrix():
    """Crude simulation is timed on a few paths, and scaled to the number that its VaR needs."""
    columns = "Matrix", "Method", "bigjump, ms", "Crude numpy, s", "Ratio"
    print_header("VaR at 99.5% to 2e-4, full matrix", *columns)
    rng, tail, rtol, seeds = np.random.default_rng(0), 0.005, 2e-4, range(3)
    decaying = 0.5 ** np.abs(np.subtract.outer(range(10), range(10)))
    for name, matrix, is_student in [
        ("0.5^abs(i - j)", decaying, False),
        ("three positive factors", from_factors(rng.random((10, 3)) ** 2, 1), False),
        ("four factors of either sign", from_factors(rng.normal(size=(10, 4)), 1), False),
        ("the same, nearly singular", from_factors(rng.normal(size=(10, 4)), 0.01), False),
        ("0.5^abs(i - j), Student with 4 df", decaying, True),
        ("three positive factors, 50 lines", from_factors(rng.random((50, 3)) ** 2, 1), False),
    ]:
        mus = np.resize(np.arange(10) / 10, len(matrix))
        start = time.process_time()
        for seed in seeds:
            copula = bj.copulas.Student(matrix, 4) if is_student else bj.copulas.Gaussian(matrix)
            model = bj.Portfolio(map(bj.LogNormal, mus, mus + 0.6), copula)
            found = bj.estimate_var(model, 1 - tail, rtol=rtol, seed=seed)
        own, paths = (time.process_time() - start) / len(seeds), 2**20

        def crude(lines=(mus, mus + 0.6, matrix, is_student), x=found.value, paths=paths):
            return numpy_joint.crude_exceedances(*lines, x, paths)

        assert abs(crude().size / paths / tail - 1) < 0.06
        ends = bj.estimate_tail(model, found.value * np.exp([-0.05, 0.05]), seed=0).log_value
        needed = (1 - tail) / tail / (rtol * (ends[0] - ends[1]) / 0.1) ** 2
        theirs = best_times([crude], 2, time.process_time)[0] * needed / paths
        print_row(name, found.method, milliseconds(own), f"{theirs:.0f}", times(theirs / own))


if __name__ == "__main__":
    bj.set_threads(1)
    same_estimator()
    equal_error()
    growth()
    full_matrix()
