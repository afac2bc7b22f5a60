"""The rival on realistic models: a lattice that keeps the mean, and a damped FFT, in numpy.

It works only for the figure asked. Sharing each loss between its two nearest points keeps the mean,
so ES = t + (E[S] - E[min(S, t)]) / (1 - level), at the VaR t, is off only in second order, and
nothing above the VaR is needed. The step is halved until ES settles. The VaR is good to about a
step, and is not checked.

It has bigjump's names, so that both build the same expressions. Losses must have a mean, and must
not be negative.
"""

import numpy as np
from scipy import fft, special

GAUSS = {order: np.polynomial.legendre.leggauss(order) for order in (2, 12)}
GRADED = np.geomspace(1e-13, 1, 60)
DAMPING = 22  # Over the padded lattice. It shrinks what wraps around by exp(-22).


class Law:
    """Has a `mean`, and `masses(step, size)` at 0, step, 2 step, ..."""

    def __add__(self, other):
        return Total([self, other], np.multiply, self.mean + other.mean)

    def layer(self, attachment, limit):
        return AnnualLayer(self, attachment, limit)


class Continuous(Law):
    """With no `mean`, it ends at its last kink."""

    def __init__(self, sf, mean=None, kinks=()):
        self.sf, self.kinks = sf, list(kinks)
        self.mean = self.area(0, max(kinks)) if mean is None else mean

    def areas(self, edges, order):
        nodes, weights = GAUSS[order]
        widths = np.diff(edges)
        return (
            self.sf(edges[:-1, None] + widths[:, None] * ((nodes + 1) / 2)) @ weights * widths / 2
        )

    def area(self, low, high):
        edges = np.concatenate([[low], self.kinks, low + (high - low) * GRADED])
        return self.areas(np.unique(np.clip(edges, low, high)), 12).sum()

    def masses(self, step, size):
        edges = np.arange(size + 1) * step
        cells = np.concatenate([self.areas(edges[:129], 12), self.areas(edges[128:], 2)])
        for k in {int(kink / step) + after for kink in [0, *self.kinks] for after in (0, 1)}:
            if k < size:
                cells[k] = self.area(k * step, (k + 1) * step)
        return -np.diff(cells / step, prepend=1.0)

    def layer(self, attachment, limit):
        kinks = [kink - attachment for kink in self.kinks if 0 < kink - attachment < limit]
        return Continuous(
            lambda x: np.where(x < limit, self.sf(x + attachment), 0), kinks=[*kinks, limit]
        )

    def below(self, top):
        above, kinks = self.sf(np.array(top)), [kink for kink in self.kinks if kink < top]
        return Continuous(
            lambda x: np.maximum(self.sf(x) - above, 0) / (1 - above), kinks=[*kinks, top]
        )


class Empirical(Law):
    def __init__(self, values, weights=None):
        self.values = np.array(values, float)
        weights = np.ones(self.values.size) if weights is None else np.array(weights, float)
        self.weights = weights / weights.sum()
        self.mean = self.values @ self.weights

    def masses(self, step, size):
        places = np.minimum(np.round(self.values / step, 7), size + 1)
        low = places.astype(int)
        lower = np.bincount(low, self.weights * (low + 1 - places), size + 3)
        return (lower + np.bincount(low + 1, self.weights * (places - low), size + 3))[:size]

    def layer(self, attachment, limit):
        return Empirical(np.clip(self.values - attachment, 0, limit), self.weights)

    def below(self, top):
        return Empirical(self.values[self.values <= top], self.weights[self.values <= top])

    def __rmul__(self, factor):
        return Empirical(factor * self.values, self.weights)


class Mixture(Law):
    def __init__(self, parts, weights):
        self.parts, self.weights = parts, weights
        self.mean = sum(w * part.mean for part, w in zip(parts, weights, strict=True))

    def masses(self, step, size):
        pairs = zip(self.parts, self.weights, strict=True)
        return sum(weight * part.masses(step, size) for part, weight in pairs)

    def layer(self, attachment, limit):
        return Mixture([part.layer(attachment, limit) for part in self.parts], self.weights)


class Total(Law):
    """`combine` gives its transform from those of its parts."""

    def __init__(self, parts, combine, mean):
        self.parts, self.combine, self.mean = parts, combine, mean

    def transform(self, step, damping, length):
        return self.combine(
            *(
                part.transform(step, damping, length)
                if isinstance(part, Total)
                else fft.rfft(part.masses(step, damping.size) * damping, length)
                for part in self.parts
            )
        )

    def masses(self, step, size):
        length = fft.next_fast_len(2 * size, real=True)
        damping = np.exp(np.arange(size) * (-DAMPING / length))
        return fft.irfft(self.transform(step, damping, length), length)[:size] / damping


class AnnualLayer(Law):
    """It has a lattice of its own, of about the same step."""

    def __init__(self, total, attachment, limit):
        self.total, self.attachment, self.limit, self.known = total, attachment, limit, {}
        self.mean = (4 * self.atoms(7680).mean - self.atoms(3840).mean) / 3

    def atoms(self, points):
        if points not in self.known:
            step = self.limit / points
            inner = self.total.masses(step, int(np.ceil(self.attachment / step)) + points)
            ceded = np.clip(np.arange(inner.size) * step - self.attachment, 0, self.limit)
            self.known[points] = Empirical(np.r_[ceded, self.limit], np.r_[inner, 1 - inner.sum()])
        return self.known[points]

    def masses(self, step, size):
        """A multiple of 120 points has the simple fractions of the limit among them."""
        return self.atoms(120 * int(min(self.limit / step, size) / 120 + 1)).masses(step, size)


def Compound(count, term):
    """A count is its generating function and its mean. The term may be a frozen scipy law."""
    if not isinstance(term, Law):
        term = Continuous(term.sf, term.mean(), [end for end in term.support() if np.isfinite(end)])
    pgf, mean = count
    return Total([term], pgf, mean * term.mean)


def Sum(term, n):
    return Compound((lambda z: z**n, n), term)


def Spliced(body, tail, threshold, weight):
    return Mixture([body.below(threshold), tail], [1 - weight, weight])


def Poisson(mean):
    return lambda z: np.exp(mean * (z - 1)), mean


def NegativeBinomial(n, p):
    return lambda z: (p / (1 - (1 - p) * z)) ** n, n * (1 - p) / p


def Binomial(n, p):
    return lambda z: (1 - p + p * z) ** n, n * p


def Counts(pmf):
    return lambda z: np.polyval(pmf[::-1], z), np.arange(len(pmf)) @ pmf


def LogNormal(mu, sigma):
    return Continuous(
        lambda x: special.ndtr((mu - np.log(np.maximum(x, 1e-300))) / sigma),
        np.exp(mu + sigma**2 / 2),
    )


def Lomax(alpha, scale):
    return Continuous(lambda x: (1 + x / scale) ** -alpha, scale / (alpha - 1))


def Pareto(alpha, least):
    mean = least * alpha / (alpha - 1)
    return Continuous(lambda x: (least / np.maximum(x, least)) ** alpha, mean, [least])


def GPD(xi, scale, loc):
    mean = loc + scale / (1 - xi)
    return Continuous(lambda x: (1 + xi * np.maximum(x - loc, 0) / scale) ** (-1 / xi), mean, [loc])


def Weibull(shape, scale):
    mean = scale * special.gamma(1 + 1 / shape)
    return Continuous(lambda x: np.exp(-((x / scale) ** shape)), mean)


def Gamma(shape, scale):
    return Continuous(lambda x: special.gammaincc(shape, x / scale), shape * scale)


def Exponential(scale):
    return Continuous(lambda x: np.exp(-x / scale), scale)


def Burr(c, k, scale):
    mean = scale * k * special.beta(k - 1 / c, 1 + 1 / c)
    return Continuous(lambda x: (1 + (x / scale) ** c) ** -k, mean)


def figures(model, level, top, size):
    """VaR and ES on one lattice. They are inf if the VaR lies above the top."""
    step, share = top / size, 1 - level
    tail = 1 - np.cumsum(model.masses(step, size))
    if tail[-1] > share:
        return np.inf, np.inf
    k = np.argmax(tail <= share)
    var = (k - 0.5 + (tail[k - 1] - share) / (tail[k - 1] - tail[k])) * step if k else 0.0
    return var, k * step + (model.mean - tail[:k].sum() * step) / share


def var_and_es(model, level, rtol=1e-6, most=2**20):
    top = 1.01 * model.mean / (1 - level)  # Markov's inequality.
    for _ in range(3):
        top = min(top, figures(model, level, top, 1024)[0] * 1.1 + top / 100)
    size, last = 2**12, np.inf
    while True:
        var, es = figures(model, level, top, size)
        if abs(es - last) <= rtol * es or size >= most:
            return var, es
        size, last = 2 * size, es
