"""The sampler of dependent lines, and crude simulation, as fast as we can write them in numpy.

All lines are lognormal. The proposal is given, so numpy pays nothing for learning it: a share of
the paths is plain, a share has its factor shifted, and the rest push one variable into a bin of
its tail.
"""

import numpy as np
from scipy import special, stats

PLAIN, SHIFTED, SHIFT = 0.05, 0.1, 2.0


class Routes:
    """Each variable is pushed to about where it passes x alone. Bins halve the tail."""

    def __init__(self, mus, sigmas, copies, x):
        self.least_bin = int(max(np.log2(copies.sum() / 2), 0))
        self.least_score = -special.ndtri(2.0**-self.least_bin)
        bins = np.arange(128)
        masses = 2.0 ** -(bins + 1.0) * (bins >= self.least_bin)
        losses = np.exp(mus[:, None] - sigmas[:, None] * special.ndtri(2.0 ** -(bins + 1.0)))
        wanted = np.minimum(losses / x, 1) ** 6 * (masses > 0)
        chances = wanted * masses * copies[:, None]
        self.densities = wanted * ((1 - PLAIN - SHIFTED) / chances.sum())
        self.ends = np.cumsum(chances) / chances.sum()

    def draw(self, rng, size):
        lines, bins = np.divmod(np.searchsorted(self.ends, rng.random(size)), 128)
        return lines, -special.ndtri(np.ldexp(1 + rng.random(size), -1 - bins))

    def density(self, lines, scores, paths, size):
        bins = np.minimum(-np.frexp(special.ndtr(-scores))[1], 127)
        return np.bincount(paths, self.densities[lines, bins], size)


def shares(rng, size):
    shifted, plain, _ = rng.multinomial(size, [SHIFTED, PLAIN, 1 - SHIFTED - PLAIN])
    return shifted, np.arange(shifted + plain, size)


def correlated(rng, size, lines, rho, shifted, pushed, chosen, wanted):
    """Normal scores, a row for each line, and the density of the plain and the shifted parts."""
    factor, own = rng.standard_normal(size), rng.standard_normal((lines, size))
    factor[:shifted] += SHIFT
    miss = wanted - rho**0.5 * factor[pushed] - (1 - rho) ** 0.5 * own[chosen, pushed]
    factor[pushed] += rho**0.5 * miss
    own[chosen, pushed] += (1 - rho) ** 0.5 * miss
    own *= (1 - rho) ** 0.5
    own += rho**0.5 * factor
    return own, PLAIN + SHIFTED * np.exp(SHIFT * (factor - SHIFT / 2))


def portfolio_tail(mus, sigmas, rho, x, paths, chunk):
    rng, routes, total = np.random.default_rng(0), Routes(mus, sigmas, np.ones(mus.size), x), 0
    for _ in range(paths // chunk):
        shifted, pushed = shares(rng, chunk)
        scores, density = correlated(
            rng, chunk, mus.size, rho, shifted, pushed, *routes.draw(rng, pushed.size)
        )
        places = np.flatnonzero(scores > routes.least_score)
        lines, owners = np.divmod(places, chunk)
        density += routes.density(lines, scores.ravel()[places], owners, chunk)
        scores *= sigmas[:, None]
        total += np.sum((np.exp(mus) @ np.exp(scores, out=scores) > x) / density)
    return total / (paths // chunk * chunk)


def cells_tail(rates, mus, sigmas, rho, x, paths, chunk):
    rng, routes, total = np.random.default_rng(0), Routes(mus, sigmas, rates, x), 0
    tails = stats.poisson.sf(np.arange(-1, 120), rates[:, None])
    edges = -special.ndtri(tails[:, 1:])
    for _ in range(paths // chunk):
        shifted, pushed = shares(rng, chunk)
        chosen, jumps = routes.draw(rng, pushed.size)
        biased = 1 + rng.poisson(rates[chosen])
        wanted = -special.ndtri(rng.uniform(tails[chosen, biased + 1], tails[chosen, biased]))
        scores, density = correlated(rng, chunk, mus.size, rho, shifted, pushed, chosen, wanted)
        sums = np.zeros(chunk)
        for j in range(rates.size):
            counts = np.searchsorted(edges[j], scores[j])
            ends = np.cumsum(counts)
            z, own = rng.standard_normal(ends[-1] + 1), chosen == j
            z[ends[pushed[own]] - 1], z[-1] = jumps[own], -np.inf
            places = np.flatnonzero(z > routes.least_score)
            density += routes.density(j, z[places], np.searchsorted(ends, places, "right"), chunk)
            z *= sigmas[j]
            sums += np.exp(mus[j]) * np.add.reduceat(np.exp(z, out=z), ends - counts) * (counts > 0)
        total += np.sum((sums > x) / density)
    return total / (paths // chunk * chunk)


def crude_tail(family, mus, sigmas, x, paths, chunk=2**13):
    """Gaussian(0.3), Student(0.3, 4) or Gumbel(2)."""
    rng, hits, shape = np.random.default_rng(0), 0, (mus.size, chunk)
    for _ in range(paths // chunk):
        if family == "Gumbel":
            frailty = 0.5 / rng.standard_normal(chunk) ** 2
            scores = special.ndtri(np.exp(-np.sqrt(rng.standard_exponential(shape) / frailty)))
        else:
            scores = 0.7**0.5 * rng.standard_normal(shape) + 0.3**0.5 * rng.standard_normal(chunk)
        if family == "Student":
            scores = student_4_scores(scores, rng)
        hits += np.count_nonzero(np.exp(mus) @ np.exp(sigmas[:, None] * scores) > x)
    return hits / (paths // chunk * chunk)


def crude_exceedances(mus, sigmas, matrix, is_student, x, paths, chunk=2**12):
    """The totals above x, among which a VaR is found. Normal scores are in single precision."""
    rng, found = np.random.Generator(np.random.SFC64(0)), []
    factor, scales = np.linalg.cholesky(matrix), np.exp(mus).astype(np.float32)
    factor = (factor if is_student else sigmas[:, None] * factor).astype(np.float32)
    scores, normals = np.empty((2, mus.size, chunk), np.float32)
    for _ in range(paths // chunk):
        np.matmul(factor, rng.standard_normal(dtype=np.float32, out=normals), out=scores)
        if is_student:
            scores[:] = sigmas[:, None] * student_4_scores(scores, rng)
        totals = scales @ np.exp(scores, out=scores)
        found.append(totals[totals > x])
    return np.concatenate(found)


def student_4_scores(normals, rng):
    """The normal scores of a Student vector with 4 degrees of freedom, whose cdf is a cubic."""
    ratios = normals / np.sqrt(rng.chisquare(4, normals.shape[1]) + normals**2)
    return special.ndtri(0.5 + ratios * (0.75 - 0.25 * ratios**2))
