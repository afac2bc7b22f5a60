"""Timing, peak memory and Markdown tables, for all the benchmarks."""

import math
import sys
import time


def best_times(calls, rounds, clock=time.perf_counter):
    """The least time of each call. They take turns, so that a slow spell hits them all."""
    best = [math.inf] * len(calls)
    for _ in range(rounds):
        for k, call in enumerate(calls):
            start = clock()
            call()
            best[k] = min(best[k], clock() - start)
    return best


def peak():
    """Of this process's memory so far, in MB. Windows does not tell."""
    if sys.platform == "win32":
        return math.nan
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def milliseconds(seconds):
    return f"{float(f'{seconds * 1e3:.3g}'):,g}"


def times(ratio):
    return f"{float(f'{ratio:.2g}'):,g}x"


def print_header(title, *columns):
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
