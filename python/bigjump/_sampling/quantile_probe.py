"""A rough search for a quantile, with a few paths at each point tried."""

import math

import numpy as np

from .job import Job, Purpose
from .settings import Method

LARGEST = 1e300

_MOST_PROBES = 200
_PROBE_PATHS = 1024


def locate(job: Job, tail: float) -> tuple[float, float]:
    """A point near the quantile, and about how near."""
    size = 512 if job.target.terms < 1e4 else 128
    draws = job.target.draws(size, job.settings.seed, job.settings.threads)
    draws = np.sort(np.nan_to_num(draws).clip(-LARGEST, LARGEST))
    centre = float(draws[size // 2])
    spread = float(draws[size * 9 // 10] - centre or np.ptp(draws) or abs(centre) or 1)
    rank = int(size * (1 - tail))
    if rank < size - 8 and draws[rank] < job.target.high:
        near = draws[[max(rank - 4, 0), rank + 4]]
        return float(draws[rank]), float(np.ptp(near)) or spread / 8

    def point(z: float) -> float:
        x = centre + spread * math.sinh(min(z, 700))
        return max(min(x, LARGEST, math.nextafter(job.target.high, -math.inf)), job.target.low)

    paths = min(
        max(_PROBE_PATHS, int(30 / tail) if job.settings.method is Method.CRUDE else 0),
        max(job.budget, _PROBE_PATHS),
    )
    # The tail is above its target at `below` and under it at `above`; each is (z, log ratio).
    below, above, z = (0.0, math.log(0.5 / tail)), None, 2.0
    for probe in range(_MOST_PROBES):
        simulation = job.tune(point(z), purpose=Purpose.PROBE, index=probe, budget=2 * _PROBE_PATHS)
        (reading,) = job.advance(simulation, max(paths, simulation.fewest_paths))
        miss = reading.log_value - math.log(tail)
        last = above if miss > 0 and above and above[1] > -math.inf else below
        if abs(miss) < min(0.15 + reading.relative_error, 0.7) and last[1] != miss:
            return point(z), abs((point(z) - point(last[0])) / (last[1] - miss)) / 2 or spread / 8
        previous = below
        below, above = ((z, miss), above) if miss > 0 else (below, (z, miss))
        if above is None:
            if point(z) == point(z + 1):
                break
            slope = max((previous[1] - miss) / (z - previous[0]), 1e-3)
            z += min(max(miss / slope, 0.05), z)
        elif above[0] - below[0] < 1e-3 * above[0] or above[0] < 1e-12:
            return point(above[0]), point(above[0]) - point(below[0]) or spread / 8
        else:
            share = (
                below[1] / (below[1] - above[1]) if above[1] > -math.inf and probe % 3 != 2 else 0.5
            )
            z = below[0] + (above[0] - below[0]) * min(max(share, 0.1), 0.9)
    return point(z), spread / 8
