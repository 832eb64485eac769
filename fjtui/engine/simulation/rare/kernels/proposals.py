"""Draws from a law's cells under any of several proposals, that is, changes of their masses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.generators import Generators, next_bits, uniform
from fjtui.engine.simulation.compiled.jit import inline, signed, unsigned
from fjtui.engine.simulation.rare.cells import Cells

DRAW_COST = 9.0
"""The work of one draw, with what a kernel does with it."""


class Proposals(NamedTuple):
    """A law's cells, with one row of masses for each proposal."""

    means: Floats
    widths: Floats
    keeps: Floats
    """[row, cell]: the chance that a cell, once picked evenly, is kept (Walker's alias method)."""
    aliases: NDArray[np.int32]
    """[row, cell]: the cell that is taken otherwise."""

    @classmethod
    def of(cls, cells: Cells, log_ratios: Floats) -> "Proposals":
        """Return the proposals whose masses are the true ones times e^log_ratios[row, cell]."""
        keeps, aliases = zip(*map(_aliases, np.exp(cells.log_masses + log_ratios)), strict=True)
        tables = np.array(keeps), np.array(aliases, np.int32)
        return cls(np.array(cells.means), np.array(cells.widths), *tables)


def _aliases(masses: Floats) -> tuple[Floats, Ints]:
    """Heavy cells fill up the light ones in order, and each heavy one is filled by the next."""
    keeps = masses * (len(masses) / masses.sum())
    is_heavy = keeps >= min(keeps.max(), 1)
    light, heavy = np.flatnonzero(~is_heavy), np.flatnonzero(is_heavy)
    lacking, spare = np.append(0, np.cumsum(1 - keeps[light])), np.cumsum(keeps[heavy] - 1)
    aliases = np.empty(len(masses), np.int64)
    aliases[light] = heavy[np.searchsorted(spare[:-1], lacking[:-1], "left")]
    aliases[heavy] = np.append(heavy[1:], heavy[-1])
    given = lacking[np.searchsorted(lacking[:-1], spare, "right")]
    keeps[heavy] = 1 + spare - given
    return keeps, aliases


@inline
def draw(proposals: Proposals, row: int, state: Generators) -> tuple[int, float]:
    """Return a cell, which decides the weight, and a time in that cell."""
    bits = next_bits(state, 0)
    place = signed(bits >> unsigned(12)) * (2.0**-52 * len(proposals.means))
    picked = int(place)
    at = unsigned(row), unsigned(picked)
    # Without a branch, which the processor could not predict.
    other = -signed(place - picked >= proposals.keeps[at])
    cell = unsigned(picked ^ ((picked ^ proposals.aliases[at]) & other))
    offset = (signed(bits & unsigned(4095)) - 2047.5) / 4096
    return cell, proposals.means[cell] + proposals.widths[cell] * offset


@inline
def chance(state: Generators) -> float:
    """Return a uniform number on [0, 1) for a choice."""
    return uniform(state, 2)


@inline
def one_of(count: int, state: Generators) -> int:
    """Return one of the numbers below `count`, each with the same chance."""
    return int(uniform(state, 2) * count)


@inline
def by_chances(cumulative: Floats, state: Generators) -> int:
    """Return an index, given the cumulative chances of a few."""
    u, index = uniform(state, 2), 0
    while index < len(cumulative) - 1 and cumulative[index] <= u:
        index += 1
    return index
