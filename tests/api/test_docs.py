"""The examples in the docs, the docstrings and examples/ all run."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import bigjump as bj

ROOT = Path(__file__).parents[2]
MODULES = {info.name for info in pkgutil.walk_packages(bj.__path__, "bigjump.")}


def test_docstrings():
    modules = [bj, *map(importlib.import_module, sorted(MODULES - {"bigjump.__main__"}))]
    results = [doctest.testmod(module, extraglobs={"bj": bj}) for module in modules]
    assert sum(result.failed for result in results) == 0
    written = sum(
        line.lstrip().startswith(">>> ")
        for source in Path(bj.__file__).parent.rglob("*.py")
        for line in source.read_text(encoding="utf-8").splitlines()
    )
    assert sum(result.attempted for result in results) == written > 10


def test_pages(monkeypatch):
    monkeypatch.chdir(ROOT)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        text = page.read_text(encoding="utf-8").replace("```", "")
        runner.run(doctest.DocTestParser().get_doctest(text, {"bj": bj}, page.name, str(page), 0))
    assert runner.failures == 0
    assert runner.tries > 10


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("operational_risk.py", "99.9% VaR"),
        ("mixed_copula.py", "from 0.769"),
        ("bank_cells.py", "diversification"),
        ("limit_profile.py", "by exposure rating"),
        ("calibration.py", "meets the appetite"),
        ("walk_limit.py", "of its limit"),
        ("insurer_in_distress.py", "systemic risk"),
        ("solvency_model.py", "worst case"),
    ],
)
def test_example(script, words, capsys):
    runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
    assert words in capsys.readouterr().out


def test_the_paths_of_the_architecture_page_exist():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`((?:cpp/|tests/|tools/|_\w+[/.])[\w/.]*)`", page)
    assert len(paths) > 50
    assert [p for p in paths if not (ROOT / ("python/bigjump" * (p[0] == "_")) / p).exists()] == []
