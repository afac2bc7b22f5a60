"""`import bigjump` loads each part on first use. bench/imports.py times it."""

import ast
import graphlib
import importlib.util
import os
import pickle
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import bigjump as bj

PACKAGE = Path(bj.__file__).parent


def printed(script, given=b""):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(command, input=given, capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout.decode().split()


def loaded_by(script):
    """The modules that it adds to numpy's, without our package's name."""
    before = "import sys, numpy; before = set(sys.modules); import bigjump as bj"
    names = printed(f"{before}; {script}; print(*set(sys.modules) - before)")
    return {name.removeprefix("bigjump.") for name in names}


def imports_of(statements, package):
    """The module and the name of each relative import."""
    for node in statements:
        if isinstance(node, ast.ImportFrom) and node.level:
            home = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ((home, alias.name) for alias in node.names)


def test_the_import_loads_no_package():
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    loaded = loaded_by("assert set(dir(bj)) >= set(bj.__all__)")
    assert "_core" in loaded and not loaded & {*packages, "scipy", "copulas", "plot"}


def test_a_first_var_loads_only_its_own_engine():
    loaded = loaded_by("bj.value_at_risk(bj.Compound(bj.Poisson(100), bj.LogNormal(0, 2)), 0.999)")
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert loaded & packages == {"_convolution", "_distributions", "_measures"}
    assert not loaded & {"_convolution.mesh", "_convolution.lattice.total", "scipy", "numpy.ma"}


def test_type_checkers_see_the_names_that_programs_get():
    tree = ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    (typed,) = (node.body for node in tree.body if isinstance(node, ast.If))
    everything = {}
    exec("from bigjump import *", everything)
    del everything["__builtins__"]
    assert everything == {
        name: getattr(importlib.import_module(home), name)
        for home, name in imports_of(typed, "bigjump")
    }


def test_an_unknown_name():
    with pytest.raises(AttributeError, match="module 'bigjump' has no attribute 'Lognormal'"):
        _ = bj.Lognormal


def test_no_modules_import_each_other_at_their_top_level():
    """So any module may come first, and no two threads can wait for each other."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    needs = {}
    for module, path in paths.items():
        found = imports_of(ast.parse(path.read_bytes()).body, module.rpartition(".")[0])
        needs[module] = {each for home, name in found for each in (home, f"{home}.{name}")}
    assert "bigjump._distributions.base" in needs["bigjump._distributions.operators"]
    graphlib.TopologicalSorter(needs).prepare()  # It raises CycleError, which lists the circle.


def test_a_pickle_loads_what_it_needs():
    book = bj.Portfolio([2 * bj.Lomax(2), bj.Gamma(3).layer()], bj.copulas.Gumbel(2))
    script = "import pickle, sys; print(round(pickle.load(sys.stdin.buffer).mean(), 9))"
    assert printed(script, pickle.dumps(book)) == ["5.0"]


def test_first_uses_on_many_threads_at_once():
    script = """
    import sys, threading
    from concurrent.futures import ThreadPoolExecutor
    import bigjump as bj

    def use(name):
        together.wait()
        return getattr(bj, name) and (bj.Gamma(2) + 1).mean()

    sys.setswitchinterval(1e-5)
    together = threading.Barrier(len(bj.__all__))
    with ThreadPoolExecutor(len(bj.__all__)) as pool:
        print(*set(pool.map(use, bj.__all__)))
    """
    assert printed(script) == ["3.0"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_during_a_first_use_on_another_thread():
    script = """
    import os, signal, sys, threading, time, warnings
    import bigjump as bj

    def dawdle(event, arguments):
        if event == "import" and arguments[0].endswith(".tail_form") and not importing.is_set():
            importing.set()
            time.sleep(0.2)

    importing = threading.Event()
    sys.addaudithook(dawdle)
    warnings.filterwarnings("ignore", ".*fork")
    threading.Thread(target=lambda: bj.Gamma).start()
    importing.wait()
    if (child := os.fork()) == 0:
        signal.alarm(60)
        os._exit(int(bj.Gamma(7).mean()))
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    """
    assert printed(script) == ["7"]
