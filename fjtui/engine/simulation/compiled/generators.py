"""64 SFC64 generators side by side, and elementary functions that vectorise.

The C library's log and exp are calls, which would keep a loop over the generators scalar.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fjtui.engine.simulation.compiled.jit import (
    bits_of,
    float_of,
    inline,
    signed,
    unsigned,
)
from fjtui.engine.simulation.compiled.vectors import aligned, larger, smaller

WIDTH = 64
Generators = NDArray[np.uint64]
"""The generators' words a, b, c and their counters, `WIDTH` of each."""

_LN2 = math.log(2)
_ONE = 0x3FF0000000000000
_SQRT_HALF = 0x3FE6A09E667F3BCD
_MANTISSA = (1 << 52) - 1
_TWO_52 = 0x4330000000000000
_ATANH = (
    0.16837659970680488,
    0.18121934431215214,
    0.22223434547517906,
    0.2857141602110767,
    0.40000000061741614,
    0.6666666666655292,
    2.0000000000000004,
)
"""The Chebyshev fit of 2·atanh(s)/s in s², for |s| ≤ 3 − 2√2, highest power first."""


def seeded(seed: np.random.SeedSequence) -> Generators:
    """Return freshly seeded generators. The functions below draw from the one at `index`."""
    state = aligned(4 * WIDTH).view(np.uint64)
    state[: 3 * WIDTH], state[3 * WIDTH :] = seed.generate_state(3 * WIDTH, np.uint64), 1
    return state


@inline
def next_bits(state: Generators, index: int) -> int:
    """Take one step of Doty-Humphrey's SFC64, with the same output as `numpy.random.SFC64`."""
    at_a, at_b = unsigned(index), unsigned(index + WIDTH)
    at_c, at_count = unsigned(index + 2 * WIDTH), unsigned(index + 3 * WIDTH)
    a, b, c, count = state[at_a], state[at_b], state[at_c], state[at_count]
    output: int = a + b + count
    state[at_a] = b ^ (b >> unsigned(11))
    state[at_b] = c + (c << unsigned(3))
    state[at_c] = ((c << unsigned(24)) | (c >> unsigned(40))) + output
    state[at_count] = count + unsigned(1)
    return output


@inline
def uniform(state: Generators, index: int) -> float:
    """Draw uniformly from [0, 1), with 52 bits."""
    return float_of(signed(next_bits(state, index) >> unsigned(12)) | _ONE) - 1.0


@inline
def open_uniform(state: Generators, index: int) -> float:
    """Draw uniformly from (0, 1], with 64 bits, so that the logarithm is smooth out to 1e-17."""
    return float(next_bits(state, index)) * 2.0**-64 + 2.0**-65


@inline
def three_uniforms(state: Generators, index: int) -> tuple[float, float, float]:
    """Draw three independent uniforms on (0, 1) from two steps, with 44, 44 and 40 bits."""
    first, second = next_bits(state, index), next_bits(state, index)
    low = unsigned((1 << 20) - 1)
    rest = (first & low) << unsigned(20) | second & low
    return (
        _midpoint(first >> unsigned(20), 44),
        _midpoint(second >> unsigned(20), 44),
        _midpoint(rest, 40),
    )


@inline
def _midpoint(cell: int, bits: int) -> float:
    """Return (cell + 1/2) / 2^bits, by writing the cell's number into a float's last bits."""
    base = float(1 << (52 - bits))
    return float_of(signed(cell) | bits_of(base)) - (base - base * 2.0**-53)


@inline
def reduce_for_log(x: float) -> tuple[float, float]:
    """Return e and s such that ln x = e·ln 2 + 2 atanh s, with a small s. x must be positive."""
    shifted = bits_of(x) + (_ONE - _SQRT_HALF)
    e = float_of(signed(unsigned(shifted) >> unsigned(52)) | _TWO_52) - (2.0**52 + 1023)
    m = float_of((shifted & _MANTISSA) + _SQRT_HALF)
    return e, (m - 1.0) / (m + 1.0)


@inline
def log_of_reduced(e: float, s: float, factor: float) -> float:
    """Return factor·ln x to 15 digits. The factor joins the constants, outside any loop."""
    z, total = s * s, factor * _ATANH[0]
    for coefficient in _ATANH[1:]:
        total = total * z + factor * coefficient
    return e * (factor * _LN2) + s * total


@inline
def log(x: float) -> float:
    """Return the natural logarithm of a positive x."""
    e, s = reduce_for_log(x)
    return log_of_reduced(e, s, 1.0)


@inline
def exp(x: float) -> float:
    """Return e^x to 13 digits, with x held to ±700, as 2^n times a series in the remainder."""
    held: float = smaller(larger(x, -700.0), 700.0)
    rounded = held * (1 / _LN2) + 1.5 * 2.0**52
    r = held - (rounded - 1.5 * 2.0**52) * _LN2
    z = r * r
    even = 1 + z * (1 / 2 + z * (1 / 24 + z * (1 / 720 + z * (1 / 40320 + z * (1 / 3628800)))))
    odd = 1 + z * (1 / 6 + z * (1 / 120 + z * (1 / 5040 + z * (1 / 362880 + z * (1 / 39916800)))))
    return (even + r * odd) * float_of((bits_of(rounded) + 1023) << 52)


@inline
def exponential(state: Generators, index: int) -> float:
    """Draw an exponential variate of mean 1."""
    return 0.0 - log(open_uniform(state, index))


@inline
def normal(state: Generators, index: int) -> float:
    """Draw a standard normal variate by Box and Muller's transform, with a series for the sine."""
    x = math.pi * (uniform(state, index) - 0.5)
    z = x * x
    high = 1 - z * (1 / 110) * (1 - z * (1 / 156) * (1 - z * (1 / 210) * (1 - z * (1 / 272))))
    sine = x * (
        1 - z * (1 / 6) * (1 - z * (1 / 20) * (1 - z * (1 / 42) * (1 - z * (1 / 72) * high)))
    )
    return math.sqrt(2 * exponential(state, index)) * sine
