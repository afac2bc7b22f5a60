"""Threads, signals, fork, instruction sets and the progress bar."""

import os
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import bigjump as bj
from bigjump import _core
from tests.truth.reference import TAILS, build

MODEL = bj.Compound(bj.Poisson(20), bj.LogNormal(0, 2))
TABULATED = bj.Sum(bj.Uniform(0, 1) * bj.Lomax(3), 20)


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, env={**os.environ, **environment}, capture_output=True, text=True, timeout=600
    )


@pytest.mark.parametrize(
    ("estimate", "model", "point", "options"),
    [
        (bj.estimate_tail, MODEL, [300, 1e5], {"rtol": 3e-4}),
        (bj.estimate_tail, MODEL, 300, {"samples": 100_001, "method": "crude"}),
        (bj.estimate_tail, MODEL, 300, {"samples": 100_001, "method": "asmussen-kroese"}),
        (bj.estimate_tail, TABULATED, 300, {"samples": 50_000}),
        (bj.estimate_var, MODEL, 0.99, {"samples": 50_000}),
        (bj.estimate_es, build(TAILS["common-discount"]["model"]), 0.99, {}),
    ],
)
def test_same_bits_on_any_number_of_threads(estimate, model, point, options):
    runs = [estimate(model, point, seed=7, threads=threads, **options) for threads in (1, 2, 7)]
    assert len({np.array([run.value, run.stderr]).tobytes() for run in runs}) == 1


def test_threads_of_the_whole_process():
    default, draws = bj.get_threads(), MODEL.rvs(50_000, seed=1)
    try:
        bj.set_threads(5)
        assert bj.get_threads() == 5
        assert np.array_equal(MODEL.rvs(50_000, seed=1), draws)
    finally:
        bj.set_threads(None)
    assert bj.get_threads() == default


def test_calls_from_several_python_threads():
    def run(model, seed):
        return bj.estimate_tail(model, 100, samples=20_000, seed=seed).value

    shared = bj.Sum(bj.Gamma(3), 20)  # Its table of quantiles is built during the race.
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(run, [shared] * 12, range(12)))
    assert together == [run(bj.Sum(bj.Gamma(3), 20), seed) for seed in range(12)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_calls_after_fork():
    script = """
import os, signal, bigjump as bj
run = lambda: bj.estimate_tail(bj.Sum(bj.Lomax(2), 50), 99, samples=10**5, threads=3, seed=1).value
expected = run()
if os.fork() == 0:
    signal.alarm(60)
    os._exit(0 if run() == expected else 1)
raise SystemExit(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert python("-c", script).returncode == 0


@pytest.mark.parametrize(
    "call",
    [
        "bj.estimate_tail(bj.Sum(bj.Lomax(2), 10), 50, samples=10**14)",
        "bj.estimate_tail(bj.Sum(bj.Lomax(2), 10**9), 2e9, samples=10**5, threads=1)",
        "bj.estimate_var(bj.Sum(bj.Uniform(0, 1) * bj.Lomax(2), 10**8), 0.99)",
        "bj.Compound(bj.Poisson(1e9), bj.Lomax(2)).rvs(10**5)",
    ],
)
def test_a_signal_stops_a_call_that_would_take_days(call):
    """The timer runs on processor time, so it fires while the core is at work."""
    script = f"""
import signal, threading, time, bigjump as bj
from bigjump import *

def interrupt(start=time.process_time()):
    while time.process_time() < start + 0.3:
        time.sleep(0.01)
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=interrupt, daemon=True).start()
try:
    {call}
except KeyboardInterrupt:
    print(bj.estimate_tail(bj.Lomax(1), 1).value)
"""
    assert float(python("-c", script).stdout) == pytest.approx(0.5)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_long_run_shows_a_bar_at_a_terminal():
    import fcntl
    import pty
    import termios

    controller, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    script = "import bigjump as bj; bj.estimate_tail(bj.Sum(bj.Lomax(2), 100), 500, samples=10**10)"
    with subprocess.Popen([sys.executable, "-c", script], stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        try:
            while b"paths" not in shown:
                shown += os.read(controller, 1024)
        finally:
            process.kill()
    os.close(controller)
    assert b"%" in shown


def test_a_bar_elsewhere_only_on_request(capsys):
    bj.estimate_tail(MODEL, 300, seed=1)
    assert capsys.readouterr().err == ""
    bj.estimate_tail(MODEL, 300, seed=1, progress=True)
    assert "paths" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["baseline", "avx2", "avx512"])
def test_each_instruction_set(name):
    if name not in _core.available_instruction_sets():
        pytest.skip(f"this processor has no {name}")
    assert f"instruction set  {name}\n" in python("-m", "bigjump", "info", BIGJUMP_ISA=name).stdout
    if name == _core.instruction_set():
        return  # This very run holds the tests below.
    files = [
        str(Path(__file__).parents[1] / name)
        for name in (
            "numerics/test_kernels.py",
            "distributions/test_severities.py",
            "sampling/test_estimate_tail.py",
            "dependent/test_dependent_models.py",
        )
    ]
    chosen = "kernels or samplers or closed_forms or every_method"
    result = python(
        "-m", "pytest", "-q", "-p", "no:cacheprovider", "-k", chosen, *files, BIGJUMP_ISA=name
    )
    assert result.returncode == 0, result.stdout


def test_an_unknown_instruction_set_is_refused():
    assert (
        "BIGJUMP_ISA must be one of baseline"
        in python("-c", "import bigjump", BIGJUMP_ISA="mmx").stderr
    )
