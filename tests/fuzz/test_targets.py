"""Keeps the fuzz targets working without atheris. An exception that leaves one fails the test."""

import random
from itertools import islice

import pytest

from tests.fuzz.seeds import SEEDS
from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_damaged_seeds_raise_nothing(name):
    rng, seeds = random.Random(1), list(islice(SEEDS[name](), 8))
    assert seeds
    for seed in seeds:
        TARGETS[name](seed)
        for at in rng.choices(range(len(seed)), k=5):
            TARGETS[name](seed[:at])
            TARGETS[name](seed[:at] + rng.randbytes(1) + seed[at + 1 :])
