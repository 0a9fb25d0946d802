"""SplitMix64 (Steele, Lea and Flood). A seed fixes its numbers, in any version of NumPy."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Integers, unsigned
from .jit import compiled_methods, inlined, kernel

_INCREMENT = unsigned(0x9E3779B97F4A7C15)


@inlined
def _scramble(state: int) -> int:
    bits = (state ^ (state >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return bits ^ (bits >> unsigned(31))


@inlined
def _as_fraction(state: int) -> float:
    return float(np.int64(_scramble(state) >> unsigned(11))) * 2.0**-53


@compiled_methods
class Random(NamedTuple):
    """The random numbers of a run, for compiled code."""

    seed: int
    state: Integers

    def uniform(self) -> float:
        """A number in [0, 1)."""
        state = self.state[0]
        self.state[0] = state + _INCREMENT
        return _as_fraction(state)

    def integer(self, n: int) -> int:
        """One of 0 to n - 1."""
        return int(self.uniform() * n)

    def start_stream(self, stream: int) -> None:
        """Go to the start of one of the seed's unrelated streams."""
        origin = _scramble(unsigned(self.seed) + _INCREMENT)
        self.state[0] = _scramble(origin + unsigned(stream) * _INCREMENT)

    def shuffle(self, items: Integers) -> None:
        """Fisher and Yates's shuffle."""
        for k in range(len(items)):
            other = self.integer(k + 1)
            items[k], items[other] = items[other], items[k]


def make_random(seed: int) -> Random:
    return Random(int(seed), np.array([seed], np.uint64))


@kernel
def fill_uniform(out: Floats) -> None:
    """Fixed numbers that look random, in [-0.5, 1): a start that no data is orthogonal to."""
    for k in range(len(out)):
        out[k] = 1.5 * _as_fraction(_INCREMENT + unsigned(k) * _INCREMENT) - 0.5
