"""What can be checked of other systems on any one. tools/check_platforms.sh does the rest."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from bigjump._io import doubts
from bigjump._io.messages import Doubt

ROOT = Path(__file__).parents[2]

# The standard library and other packages look at sys.platform, and so are imported first.
WITHOUT_POSIX = """
import multiprocessing.connection, os, signal, subprocess, sys, pytest, tqdm

sys.modules.update(dict.fromkeys("fcntl grp pty pwd resource termios tty".split()))
for name in "fork register_at_fork mkfifo sched_getaffinity sysconf wait WNOHANG".split():
    vars(os).pop(name, None)
for name in "SIGALRM SIGKILL SIGPIPE SIGPROF SIGVTALRM alarm setitimer".split():
    vars(signal).pop(name, None)

from bigjump import *
assert estimate_tail(Sum(Lomax(2), 3), 10, samples=1000, progress=True).value > 0
sys.exit(pytest.main(["--collect-only", "--assert=plain", "-qq", "-p", "no:cacheprovider"]))
"""


def test_the_package_runs_and_the_tests_are_collected_without_posix():
    command = [sys.executable, "-c", WITHOUT_POSIX]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_deepest_model_on_threads_whose_stacks_are_small_by_default():
    """glibc is told to give them 512 kB, as macOS does."""
    script = """
import ctypes, platform, bigjump as bj

if platform.libc_ver()[0] == "glibc":
    libc, attributes = ctypes.CDLL(None), (ctypes.c_uint64 * 16)()
    libc.pthread_attr_init(attributes)
    libc.pthread_attr_setstacksize(attributes, ctypes.c_size_t(2**19))
    assert libc.pthread_setattr_default_np(attributes) == 0
model = bj.Lomax(3)
for _ in range(99):
    model = bj.Maximum(bj.Poisson(1), model)
assert bj.estimate_tail(model, 50, samples=200_000, seed=1, threads=4).value > 0
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=600).returncode == 0


def test_only_the_portable_headers_use_compiler_extensions():
    extension = re.compile(r"\b__\w+|\[\[\w+::|#pragma (?!once)|\bM_[A-Z]+\d?\b|#include <\w+\.h>")
    sources = [path for path in (ROOT / "cpp").rglob("*.?pp") if "portable" not in path.name]
    code = {path: re.sub(r'//.*|".*?"', "", path.read_text(encoding="utf-8")) for path in sources}
    assert len(code) > 100
    assert {path: found for path, text in code.items() if (found := extension.findall(text))} == {}


def test_only_real_may_be_extended():
    """Otherwise BIGJUMP_NARROW would keep digits and range that other processors lack."""
    extended = re.compile(r"long double|(\.\d+|\d[ep]-?\d+)L\b|\b(exp|log|pow|sqrt)(m1|1p)?l\(")
    sources = (ROOT / "cpp").rglob("*.?pp")
    found = [path.name for path in sources if extended.search(path.read_text(encoding="utf-8"))]
    assert found == ["special.hpp"]


@pytest.mark.parametrize(
    ("platform", "expected"),
    [
        ("linux", r"""bigjump capital 'C:\a.csv' --column 'Paid & "due"' --decimal ,"""),
        ("win32", r'''bigjump capital "C:\a.csv" --column "Paid & ""due""" --decimal ","'''),
    ],
)
def test_a_suggested_command_suits_the_shell(monkeypatch, platform, expected):
    doubt = Doubt("which?", {"column": 'Paid & "due"', "decimal": ","})
    monkeypatch.setattr(sys, "platform", platform)
    error = doubts.refusal("a.csv", [doubt], ["bigjump", "capital", r"C:\a.csv"])
    assert str(error).endswith("run: " + expected)
