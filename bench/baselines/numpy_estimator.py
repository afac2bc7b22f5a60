"""The plain Asmussen-Kroese estimator in numpy, as fast as we can make it.

It uses numpy's fastest generator and its ziggurat samplers, works in place on chunks that fit
the cache, and reduces across rows so that the sums vectorise. The benchmark takes the best of
several chunk sizes.
"""

import math

import numpy as np
from scipy.special import ndtr

import bigjump as bj


def draw(severity, generator, out):
    """Fill `out` with draws plus a constant, and return the constant."""
    if isinstance(severity, bj.LogNormal):
        generator.standard_normal(out=out)
        out *= severity.sigma
        np.exp(out, out=out)
        return 0
    generator.standard_exponential(out=out)
    if isinstance(severity, bj.Lomax):
        out *= 1 / severity.alpha
        np.exp(out, out=out)
        return 1
    if severity.shape == 0.4:  # Twice as fast as a general power.
        root = np.sqrt(out)
        out *= out
        out *= root
    else:
        np.log(out, out=out)
        out *= 1 / severity.shape
        np.exp(out, out=out)
    return 0


def survival(severity, x):
    if isinstance(severity, bj.LogNormal):
        return ndtr(np.log(x) / -severity.sigma)
    if isinstance(severity, bj.Lomax):
        return (1 + x) ** -severity.alpha
    return np.exp(-(x**severity.shape))


def rest_of_sum(model, generator, paths, buffer):
    """The sum and the largest of the other terms of each path."""
    terms = buffer[: (model.n - 1) * paths].reshape(model.n - 1, paths)
    offset = draw(model.X, generator, terms)
    return terms.sum(axis=0) - offset * (model.n - 1), terms.max(axis=0) - offset


def rest_of_compound(model, generator, paths, buffer):
    counts = generator.poisson(model.N.mean(), paths)
    ends = np.cumsum(counts)
    terms = buffer[: ends[-1] + 1]
    offset = draw(model.X, generator, terms)
    terms[-1] = 0  # Gives a last path with no terms somewhere to start.
    starts, some = ends - counts, counts > 0
    total = np.add.reduceat(terms, starts) - offset * counts
    return total * some, (np.maximum.reduceat(terms, starts) - offset) * some


def tail(model, x, paths, chunk_terms, seed=1):
    """Return the estimate of P(model > x) and its standard error. Scales are 1, and mu is 0."""
    fixed = isinstance(model, bj.Sum)
    terms, rest = (model.n, rest_of_sum) if fixed else (model.N.mean(), rest_of_compound)
    generator = np.random.Generator(np.random.SFC64(seed))
    chunk = int(chunk_terms / terms)
    buffer = np.empty(2 * chunk_terms)
    shift, first, second = None, 0.0, 0.0
    for done in range(0, paths, chunk):
        total, largest = rest(model, generator, min(chunk, paths - done), buffer)
        values = survival(model.X, np.maximum(largest, x - total))
        shift = np.median(values) if shift is None else shift
        values -= shift
        first += values.sum()
        second += np.square(values, out=values).sum()
    variance = (second - first * first / paths) / (paths - 1)
    return terms * (shift + first / paths), terms * math.sqrt(variance / paths)
