"""The step that counts a block's sojourn and waiting times into histograms."""

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.jit import bits_of, inline, unsigned
from fjtui.engine.simulation.compiled.program import Block, Step
from fjtui.engine.simulation.compiled.vectors import larger, smaller
from fjtui.engine.simulation.histogram import (
    BINS,
    FIRST_BIN,
    NUDGE,
    SHIFT,
    Histogram,
    Tally,
    bins_of,
    lower_edges,
)

# The rows of `counts` and `sums`.
_SOJOURN = 0
_WAITING = 1
# The columns of `sums`, which are the fields of a `Histogram` with the same names.
_TOTAL = 0
_LARGEST = 1
_BEYOND = 2

_FIRST_EDGE = float(np.int64(FIRST_BIN << SHIFT).view(np.float64))
"""A delay in bin 0."""
_LAST_EDGE = float(lower_edges(np.array(BINS - 1)))
"""A delay in the last bin."""

_ROUNDING = 1e-11
"""The last bits of a sum must not decide whether a constant delay exceeds itself."""


class Counter:
    """Histograms of sojourn and waiting times, with an exact count of those above `threshold`."""

    def __init__(self, threshold: float, can_fail: bool = False) -> None:
        self._failed = np.zeros(BINS, np.int64) if can_fail else None
        self._counts = np.zeros((2, BINS), np.int64)
        self._sums = np.zeros((2, 3))
        self._remaining = np.zeros(1, np.int64)
        limit = threshold * (1 + _ROUNDING)
        self.step = Step(_count, self._counts, self._sums, self._remaining, limit)
        """The step that counts a block. It goes last in a program."""

    def expect(self, jobs: int) -> None:
        """Count the next `jobs` jobs, and ignore those after them."""
        self._remaining[0] = jobs

    def mark_failed(self, sojourns: Floats) -> None:
        """Note that the counted jobs with these sojourn times have failed."""
        assert self._failed is not None
        np.add.at(self._failed, bins_of(sojourns), 1)

    def tally(self) -> Tally:
        """Return what has been counted so far."""
        sojourn = self._histogram(_SOJOURN)
        failed = None
        if self._failed is not None:  # Only its counts are ever read.
            failed = Histogram.trimmed(self._failed, 0.0, sojourn.largest, 0)
        return Tally(sojourn, self._histogram(_WAITING), failed=failed)

    def _histogram(self, row: int) -> Histogram:
        sums = self._sums[row]
        counts = self._counts[row]
        return Histogram.trimmed(counts, sums[_TOTAL], sums[_LARGEST], int(sums[_BEYOND]))


@inline
def _bin_of(delay: float) -> int:
    """Return a delay's bin, as `histogram.bins_of` does for an array."""
    held = smaller(larger(delay, _FIRST_EDGE), _LAST_EDGE)  # Quicker than limits on the index.
    index = ((bits_of(held) + NUDGE) >> SHIFT) - FIRST_BIN
    return unsigned(index & (BINS - 1))  # The mask keeps even a NaN inside the array.


def _count(block: Block, counts: Ints, sums: Floats, remaining: Ints, limit: float) -> None:
    sojourns = block.sojourn.flat
    waits = block.waiting.flat
    jobs = min(block.sojourn.size, remaining[0])
    remaining[0] -= jobs

    # This loop sees every job, so it keeps its sums in registers and has no branch.
    sojourn_total = 0.0
    waiting_total = 0.0
    longest_sojourn = sums[_SOJOURN, _LARGEST]
    longest_wait = sums[_WAITING, _LARGEST]
    late_sojourns = 0
    late_waits = 0
    for job in range(jobs):
        sojourn = sojourns[job]
        wait = waits[job]
        counts[_SOJOURN, _bin_of(sojourn)] += 1
        counts[_WAITING, _bin_of(wait)] += 1
        sojourn_total += sojourn
        waiting_total += wait
        longest_sojourn = larger(longest_sojourn, sojourn)
        longest_wait = larger(longest_wait, wait)
        late_sojourns += int(sojourn > limit)
        late_waits += int(wait > limit)

    sums[_SOJOURN, _TOTAL] += sojourn_total
    sums[_WAITING, _TOTAL] += waiting_total
    sums[_SOJOURN, _LARGEST] = longest_sojourn
    sums[_WAITING, _LARGEST] = longest_wait
    sums[_SOJOURN, _BEYOND] += late_sojourns
    sums[_WAITING, _BEYOND] += late_waits
