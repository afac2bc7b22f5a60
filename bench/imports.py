"""The time to import bigjump and to reach a first figure, over that to import numpy.

Each run is a new process with compiled bytecode, and Python's own start is not counted. The output
is Markdown.
"""

import os
import subprocess
import sys
import tempfile

from harness import milliseconds, print_header, print_row

ROUNDS = 15
MODEL = "import bigjump as bj; X = bj.Compound(bj.Poisson(100), bj.LogNormal(0, 2))"
CASES = {
    "`import numpy`": "import numpy",
    "`import bigjump`": "import bigjump",
    "The same, and a first VaR": f"{MODEL}; bj.value_at_risk(X, 0.999)",
    "`from bigjump import *`": "from bigjump import *",
}


def seconds(code, environment):
    timed = f"import time; start = time.perf_counter(); {code}; print(time.perf_counter() - start)"
    return float(subprocess.check_output([sys.executable, "-c", timed], env=environment))


def main():
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        rounds = [[seconds(code, environment) for code in CASES.values()] for _ in range(ROUNDS)]
    best = [min(column) for column in zip(*rounds, strict=True)]
    print_header("Import", "In a new process", "ms", "Over numpy's import")
    for name, time in zip(CASES, best, strict=True):
        print_row(name, milliseconds(time), f"{time / best[0]:.2f}x")


if __name__ == "__main__":
    main()
