"""A call does no harm to the process that makes it: its warnings, forks, exit, signals and memory.

Each case runs in a process of its own, with a time limit. The file needs only pytest, numpy,
scipy and tqdm, so that tools/check_pythons.sh can run it on other versions of Python.
"""

import os
import subprocess
import sys
import textwrap

import pytest

import bigjump as bj
from bigjump import _processors

SECONDS = 120  # Each case takes a second or two, unless it hangs.
PRELUDE = """
import os, signal, subprocess, sys, threading, time, warnings
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
import numpy as np
import bigjump as bj

X = bj.Lomax(2)
YEAR = bj.Compound(bj.Poisson(10), X)

def daemon(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread

def in_a_fork(work):
    warnings.filterwarnings("ignore", ".*fork")
    if (child := os.fork()) == 0:
        signal.alarm(60)
        try:
            work()
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
"""
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def run(script):
    """The script must end in time, with success and in silence."""
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=SECONDS)
    assert (done.returncode, done.stderr) == (0, "")


def test_threads_that_tabulate_mute_only_their_own_warnings():
    """The first thread to enter is the first to leave, which `catch_warnings` does not survive."""
    run("""
    from scipy import stats

    def tabulating():
        entered, may_leave = threading.Event(), threading.Event()

        class Noisy(stats.rv_continuous):
            def _pdf(self, x):
                entered.set()
                may_leave.wait()
                warnings.warn("noise", RuntimeWarning)
                return np.exp(-x)

        thread = daemon(lambda: figures.append(bj.value_at_risk(Noisy(a=0)(), 0.99)))
        entered.wait()
        return thread, may_leave

    def is_heard():
        try:
            warnings.warn("doubt", bj.AccuracyWarning)
        except bj.AccuracyWarning:
            return True

    warnings.simplefilter("error")
    before, figures = list(warnings.filters), []
    both = tabulating(), tabulating()
    assert is_heard()
    warnings.filterwarnings("ignore", "set meanwhile")
    for thread, may_leave in both:
        may_leave.set()
        thread.join()
    assert is_heard() and warnings.filters[1:] == before
    assert np.allclose(figures, [np.log(100)] * 2)
    """)


def test_calls_leave_the_state_of_the_process_alone():
    run("""
    import contextlib, io, multiprocessing, random
    from scipy import optimize, stats

    def state():
        return (
            list(warnings.filters), np.geterr(), random.getstate(), np.random.get_state()[1][0],
            np.random.get_state()[2], [signal.getsignal(each) for each in signal.valid_signals()],
            multiprocessing.get_start_method(allow_none=True), threading.active_count(),
            dict(os.environ), sys.float_info.min / 2 > 0,
        )

    before, warnings.catch_warnings = state(), None
    with contextlib.redirect_stderr(io.StringIO()):
        bj.estimate_tail(bj.Sum(stats.invgauss(1), 2), 9, rtol=0.1, threads=2, progress=True)
    bj.minimize_adjusted_es([[3, 0], [0, 1]], 0.5, 4)
    bj.value_at_risk(bj.fit_annual_loss(X.rvs(300, seed=1), 10), 0.99)
    assert state() == before
    """)


@needs_fork
def test_a_fork_while_other_threads_solve():
    run("""
    def lumpy(mean):
        return bj.Compound(bj.Poisson(mean), bj.Empirical([1, 2, 7.5]))

    shared = bj.Sum(bj.Gamma(3), 3)
    calls = [
        lambda: lumpy(50).sf(200),
        lambda: bj.value_at_risk(shared, 0.99),
        lambda: bj.estimate_tail(shared, 30, samples=5000, seed=1, threads=2).value,
    ]

    def repeat(call):
        while True:
            call()

    expected = [call() for call in calls]
    for call in (lambda: lumpy(1e5).logsf(6e5)), *calls:
        daemon(repeat, call)

    def check():
        assert [call() for call in calls] == expected

    for _ in range(3):
        time.sleep(0.02)
        in_a_fork(check)
    """)


@needs_fork
def test_a_fork_while_another_thread_imports_scipy():
    run("""
    importing = threading.Event()

    def dawdle(event, arguments):
        if event == "import" and arguments[0].startswith("scipy.special."):
            if not importing.is_set():
                importing.set()
                time.sleep(0.2)

    sys.addaudithook(dawdle)
    daemon(bj.distortions.Wang(1), 0.5)
    importing.wait()
    in_a_fork(lambda: bj.distortions.Wang(1)(0.5))
    """)


@pytest.mark.xfail(
    sys.platform != "linux" and sys.version_info < (3, 14),
    reason="the system frees the stack of a thread that Python ends, while its helpers still run",
)
def test_the_interpreter_exits_while_daemon_threads_are_in_calls():
    run("""
    from scipy import stats

    class SlowToExit:
        def __del__(self, sleep=time.sleep):
            sleep(0.3)  # Every thread then asks for the GIL.

    def stay(value):
        reached.add(threading.get_ident())
        for _ in range(10):
            time.sleep(0.01)
        return value

    class Slow(stats.rv_continuous):
        def _pdf(self, x):
            return stay(np.exp(-x))

    def from_the_core(function):
        # The first calls check the function from Python.
        def call(*arguments):
            value = function(*arguments)
            return stay(value) if next(counts) > 3 else value

        counts = iter(range(10**9))
        return call

    def repeat(call):
        while True:
            call()
            reached.add(threading.get_ident())

    scenarios = np.random.default_rng(1).normal(size=(1000, 10))
    distortion, payoff = from_the_core(np.sqrt), from_the_core(np.minimum)
    calls = [
        lambda: X.sf(np.arange(1e4)),
        lambda: bj.Sum(X, 3).sf(10),
        lambda: bj.estimate_tail(YEAR, stay(50), samples=10**12, threads=2),
        lambda: bj.Portfolio([X, X], bj.copulas.Gaussian(0.3)).rvs(10**4),
        lambda: bj.distortion_risk(bj.Lomax(5), distortion),
        lambda: bj.optimal_shuffle(bj.Lomax(5), bj.Lomax(4), payoff, cells=50),
        lambda: bj.Sum(Slow(a=0)(), 2),
        lambda: bj.minimize_adjusted_es(scenarios, 0.1, 4),
    ]
    reached, sys.slow = set(), SlowToExit()
    warnings.simplefilter("ignore")
    threads = [daemon(repeat, call) for call in calls]
    while len(reached) < len(calls):
        assert all(thread.is_alive() for thread in threads)
        time.sleep(0.05)
    time.sleep(0.2)
    """)


@pytest.mark.parametrize("kind", ["ThreadPoolExecutor", "ProcessPoolExecutor"])
def test_an_executor_that_cancels_its_tasks(kind):
    run(f"""
    class Pool({kind}):
        sent = 0

        def submit(self, *task):
            future = super().submit(*task)
            self.sent += 1
            if self.sent == 20:
                threading.Timer(0.1, lambda: self.shutdown(cancel_futures=True)).start()
            return future

    try:
        bj.estimate_tail(YEAR, 100, samples=3 * 10**8, executor=Pool(1))
    except (CancelledError, RuntimeError) as error:  # The latter, if it was still submitting.
        assert "cancelled" in str(error) or "shutdown" in str(error)
    else:
        assert False
    """)


def test_calls_that_fill_their_own_executor():
    run("""
    book = bj.Portfolio([X, X], bj.copulas.Gumbel(2))
    calls = [
        lambda **o: bj.estimate_var(YEAR, [0.9, 0.99], rtol=0.01, seed=1, **o).to_dict(),
        lambda **o: bj.estimate_tail(YEAR, 99, samples=2 * 10**6, seed=1, **o).to_dict(),
        lambda **o: bj.allocate(book, bj.measures.ES(0.9), samples=40_000, seed=1, **o).to_dict(),
    ]
    together = threading.Barrier(len(calls))

    def inside(call):
        together.wait()
        found = call(executor=pool)
        together.wait()
        return found

    with ThreadPoolExecutor(len(calls)) as pool:
        assert list(pool.map(inside, calls)) == [call() for call in calls]
    """)


def test_ctrl_c_stops_long_calls_and_leaves_nothing_running():
    """The signal comes a little after the named function has been entered."""
    run("""
    def interrupted(call, after):
        def watch(frame, event, _):
            if event == "call" and frame.f_code.co_name == after:
                sys.setprofile(None)
                threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()

        sys.setprofile(watch)
        try:
            call()
        except KeyboardInterrupt:
            return True

    def on_a_pool():
        with ThreadPoolExecutor(1) as pool:
            bj.estimate_tail(YEAR, 100, samples=10**15, executor=pool)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    scenarios = np.random.default_rng(1).standard_t(3, (20_000, 60))
    children, start = [], subprocess.Popen
    subprocess.Popen = lambda *a, **k: children.append(start(*a, **k)) or children[-1]
    assert interrupted(lambda: bj.minimize_adjusted_es(scenarios, 0.05, np.inf), "_solved_by_child")
    assert all(child.returncode is not None for child in children), "the solver lives on"
    assert interrupted(on_a_pool, "submit")
    wide = bj.Mixture([bj.Gamma(1e6 + k) for k in range(20_000)], np.full(20_000, 5e-5))
    assert interrupted(lambda: wide.ppf(np.linspace(0.1, 0.9, 1000)), "ppf")
    """)


def test_a_linear_program_has_the_same_bits_in_a_child():
    run("""
    from bigjump import _linprog

    def solved():
        return bj.minimize_adjusted_es(scenarios, 0.1, 4).to_dict()

    scenarios = np.random.default_rng(1).normal(size=(300, 5))
    expected, by_child, results = solved(), _linprog._solved_by_child, []
    _linprog._MOST_ENTRIES_HERE = 1000
    _linprog._solved_by_child = lambda program: results.append(by_child(program)) or results[-1]
    assert solved() == expected and results[0].success
    sys.executable = "/no/such/python"
    assert solved() == expected and results[1] is None
    """)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory in Linux's units")
def test_what_is_past_a_limit_is_refused_without_memory():
    run("""
    import resource
    from bigjump import copulas

    def full(*shape):
        return np.broadcast_to(0.5, shape)

    wide, count = 10**8, bj.Geometric(1e-7)
    calls = [
        lambda: bj.estimate_tail(bj.Compound(count, X), 1e9),
        lambda: bj.estimate_var(bj.Compound(count, X) + X, 0.99),
        lambda: (count + X).sf(1),
        lambda: bj.Mixture([X, X], full(wide)),
        lambda: bj.Empirical([1, 2], full(wide)),
        lambda: copulas.Gaussian(full(10**4, 10**4)),
        lambda: copulas.Clayton(1).cdf(full(wide)),
        lambda: copulas.Shuffle.from_widths(full(wide), range(wide)),
        lambda: copulas.OrdinalSum(full(wide), [copulas.Clayton(1)]),
        lambda: bj.WeightedSum(X, full(10**5, 1000)),
        lambda: bj.EllipticalWalk(X, full(wide)),
        lambda: bj.EllipticalWalk(X, [1, 2], full(wide, 2)),
        lambda: bj.fit_walk(full(10**5, 1000)),
    ]
    pages = int(open("/proc/self/statm").read().split()[0])
    resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**26,) * 2)
    bj.set_threads(1)
    for number, call in enumerate(calls):
        try:
            call()
        except ValueError:
            continue
        assert False, number
    """)


V1 = "5:memory:/other\n4:cpu,cpuacct:/docker/a\n3:cpuset:/\n0::/\n"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "25000 10000\n"}, 3),
        ("0::/\n", {"cpu.max": "1000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "max 100000\n"}, None),
        ("0::/\n", {"cpu.max": ""}, None),
        ("0::/a/b:c\n", {"a/b:c/cpu.max": "300000 100000\n", "a/cpu.max": "max 100000\n"}, 3),
        ("0::/a/b\n", {"a/b/cpu.max": "800000 100000\n", "a/cpu.max": "400000 100000\n"}, 4),
        ("0::/a\n", {"other/cpu.max": "100000 100000\n"}, None),
        (V1, v1("cpu/docker/a", 150000) | v1("cpu", -1), 2),
        (V1, v1("cpu", 500000), 5),
        (V1, v1("cpu", -1), None),
        (None, {}, None),
    ],
)
@pytest.mark.skipif(sys.platform == "win32", reason="has no control groups, nor colons in names")
def test_the_quota_of_a_container(tmp_path, groups, files, expected):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _processors.cpu_quota(str(tmp_path)) == (expected or _processors.MOST_THREADS)


@pytest.fixture
def machine(monkeypatch):
    """Sixteen processors, and a quota of eight."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(_processors, "cpu_quota", lambda: 8)
    for name in "BIGJUMP_THREADS", "OMP_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)
    yield monkeypatch
    bj.set_threads(None)


@pytest.mark.parametrize(
    ("ours", "openmp", "expected"),
    [("", "", 8), ("20", "1", 20), (" 3 ", "", 3), ("", "2", 2), ("", "4,2", 4), ("", "64", 8)]
    + [("", junk, 8) for junk in ("0", "-1", "many")],
)
def test_the_default_number_of_threads(machine, ours, openmp, expected):
    machine.setenv("BIGJUMP_THREADS", ours)
    machine.setenv("OMP_NUM_THREADS", openmp)
    assert bj.get_threads() == expected
    bj.set_threads(5)
    assert bj.get_threads() == 5


@pytest.mark.parametrize("value", ["0", "-1", "1.5", "all", "1025"])
def test_a_bad_number_of_threads_is_refused(machine, value):
    machine.setenv("BIGJUMP_THREADS", value)
    with pytest.raises(ValueError, match=f"BIGJUMP_THREADS must be .* 1,024, got '{value}'"):
        bj.get_threads()
