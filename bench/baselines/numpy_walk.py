"""The estimator of a walk's length in numpy, for a Weibull radius and three lines.

It is handed its tilt, and runs only the stratum that holds nearly all of a far tail.
"""

import math

import numpy as np


class Cells:
    """An alias table over bins of the radius's tail probability and, if tilted, of the cosine."""

    def __init__(self, beta, reach, n, theta):
        depths = np.append(0, np.geomspace(0.01, (0.6 * reach) ** beta, 120))
        tails = np.append(np.exp(-depths), 0)
        cosines = np.linspace(-1, 1, 17 if theta else 2)
        masses = np.outer(-np.diff(tails), np.diff(cosines) / 2)
        radii = np.append((depths[1:] + depths[:-1]) / 2, depths[-1]) ** (1 / beta)
        chances = masses * np.exp(theta * np.outer(radii, (cosines[1:] + cosines[:-1]) / 2))
        rows = chances.sum(axis=1, keepdims=True)
        chances *= (rows / rows.sum() + 0.2 / n / rows.size) / rows
        chances /= chances.sum()
        self.log_weights = np.log(masses / chances).ravel()
        self.bottoms = np.repeat(tails[1:], cosines.size - 1)
        self.widths = np.repeat(-np.diff(tails), cosines.size - 1)
        self.cosines, self.cosine_width = np.tile(cosines[:-1], rows.size), cosines[1] - cosines[0]
        self.cuts, self.aliases = chances.ravel() * chances.size, np.arange(chances.size)
        small, large = list(np.flatnonzero(self.cuts < 1)), list(np.flatnonzero(self.cuts >= 1))
        while small and large:
            column = small.pop()
            self.aliases[column] = large[-1]
            self.cuts[large[-1]] -= 1 - self.cuts[column]
            if self.cuts[large[-1]] < 1:
                small.append(large.pop())

    def pick(self, uniforms):
        uniforms *= self.cuts.size
        columns = uniforms.astype(np.intp)
        uniforms -= columns
        return np.where(uniforms < self.cuts.take(columns), columns, self.aliases.take(columns))


def norm_tail(beta, axes, n, x, theta, paths, chunk):
    random, reach, total = np.random.default_rng(1), x / axes.max(), 0.0
    cells, steepness = Cells(beta, reach, n, theta), beta * reach**beta
    spreads = 1 / np.sqrt(1 + steepness * (1 - (axes / axes.max()) ** 2))
    spreads /= np.prod(spreads) ** (1 / 3)
    for _ in range(paths // chunk):
        along, across, logs = np.zeros((3, chunk))
        least = np.full(chunk, math.exp(-((0.6 * reach) ** beta)))
        for _ in range(n - 1):
            uniforms = random.random((4 if theta else 3, chunk))
            picked, tails, turns = cells.pick(uniforms[0]), uniforms[1], uniforms[2]
            logs += cells.log_weights.take(picked)
            tails *= cells.widths.take(picked)
            tails += cells.bottoms.take(picked)
            np.minimum(least, tails, out=least)
            radii = np.negative(np.log(tails, out=tails), out=tails)
            radii **= 1 / beta
            if theta:
                cosines = cells.cosines.take(picked) + cells.cosine_width * uniforms[3]
                along += radii * cosines
                radii *= np.sqrt(1 - cosines * cosines)
                turns = 2 * np.cos(turns.astype(np.float32) * np.float32(math.pi))
            else:
                turns = 4 * turns - 2
            across = np.sqrt(np.abs(across * (across + radii * turns) + radii * radii))
        # With a tilt, the longest step may as well lie along it.
        cross = along if theta else across * random.uniform(-1, 1, chunk)
        points = random.standard_normal((chunk, 3)) * spreads
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        logs += 3 * np.log(np.linalg.norm(points / spreads, axis=1))
        needed = x / np.linalg.norm(points * axes, axis=1)
        entry = np.sqrt(np.maximum(cross**2 + needed**2 - along**2 - across**2, 0)) - cross
        total += np.sum(np.exp(logs) * np.minimum(np.exp(-(np.abs(entry) ** beta)), least))
    return n * total / paths
