"""Every call that takes a seed takes what numpy does, under numpy's and scipy's name too."""

import inspect

import numpy as np
import pytest
from numpy.random import PCG64, RandomState, SeedSequence, default_rng

import bigjump as bj
from tests.api.public_calls import CALLS, SLOW, TOTAL, X, figures
from tests.api.test_public_interface import interface

WIDE = 0x9E3779B97F4A7C15F39CC0605CEDC834
KINDS = {
    "128 bits": lambda: WIDE,
    "just too wide": lambda: 2**64,
    "sequence": lambda: SeedSequence(7),
    "fresh sequence": SeedSequence,
    "spawned": lambda: SeedSequence(7).spawn(2)[1],
    "list": lambda: [7, WIDE],
    "array": lambda: np.arange(3, dtype=np.uint32),
    "bit generator": lambda: PCG64(7),
    "generator": lambda: default_rng(7),
    "legacy generator": lambda: RandomState(7),
}
SEEDED = [name for name, call in CALLS.items() if "seed" in call.arguments and name not in SLOW]


def run(**seed):
    return bj.estimate_tail(TOTAL, 5, samples=200, **seed)


@pytest.mark.parametrize("kind", KINDS)
def test_the_recorded_seed_repeats_the_run(kind):
    first = run(rng=KINDS[kind]())
    assert type(first.seed) is int
    assert first.seed < 2**53
    assert run(seed=first.seed).to_dict() == first.to_dict()


@pytest.mark.parametrize("name", SEEDED)
def test_rng_is_another_name_for_seed(name):
    function, arguments = CALLS[name]
    rest = {key: value for key, value in arguments.items() if key != "seed"}
    by_rng = figures(function(**rest, rng=SeedSequence(WIDE)))
    np.testing.assert_equal(by_rng, figures(function(**rest, seed=WIDE)))
    with pytest.raises(TypeError, match="pass seed or rng, not both"):
        function(**rest, seed=1, rng=1)


def test_no_signature_lacks_rng():
    assert [line for line in interface() if "seed=" in line and "rng=" not in line] == []


def test_a_plot_s_default_seed_gives_way_to_rng():
    default = inspect.signature(bj.plot.tail).parameters["seed"].default
    assert bj._checks.seed(default, 5, default=default) == 5
    assert bj._checks.seed(default, None, default=default) == 0


def test_every_bit_and_every_child_counts():
    seeds = [WIDE, *(WIDE ^ 1 << bit for bit in range(128)), *SeedSequence(WIDE).spawn(20)]
    assert len({X.rvs(seed=seed) for seed in seeds}) == len(seeds)


def test_a_sequence_is_not_used_up_and_a_generator_is():
    sequence, generator = SeedSequence(7).spawn(1)[0], default_rng(7)
    assert X.rvs(rng=sequence) == X.rvs(rng=sequence)
    assert X.rvs(rng=generator) != X.rvs(rng=generator)
    assert X.rvs(rng=PCG64(7)) == X.rvs(random_state=default_rng(7))


@pytest.mark.parametrize("seed", [0, 7, 2**64 - 1, np.uint64(2**63)])
def test_a_narrow_seed_is_its_own_key(seed):
    assert run(rng=seed).seed == run(rng=SeedSequence(seed)).seed == seed


@pytest.mark.parametrize(
    ("seed", "error"),
    [(-1, ValueError), ([1, -1], ValueError), (range(10**12), ValueError)]
    + [(seed, TypeError) for seed in (1.0, "1", True, [], [0.5], [[1]], b"1")],
)
def test_bad_seeds(seed, error):
    with pytest.raises(error, match="^rng m"):
        X.rvs(rng=seed)
