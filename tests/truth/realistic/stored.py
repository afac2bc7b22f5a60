"""True figures kept for the tests. `python -m tests.truth.realistic.stored` works them out anew."""

import json
from pathlib import Path

from . import models
from .figures import Truth, true_figures

PATH = Path(__file__).parents[2] / "data" / "realistic_sweep.json"
NAMES = models.names(seed=1, count=1)


def read() -> dict[str, list[Truth]]:
    return {name: [Truth(*x) for x in rows] for name, rows in json.loads(PATH.read_text()).items()}


def write(cache: Path | None = None) -> None:
    lines = []
    for name in NAMES:
        rows = [
            [*truth[:3], float(f"{truth.doubt:.2g}"), float(f"{truth.atom:.2g}")]
            for truth in true_figures(models.expression(name), cache)
        ]
        lines.append(f'"{name}": {json.dumps(rows)}')
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write()
