"""The step that counts a block's delays into histograms."""

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.jit import bits_of, inline, unsigned
from fjtui.engine.simulation.compiled.program import Block, Step
from fjtui.engine.simulation.compiled.vectors import larger
from fjtui.engine.simulation.histogram import BINS, FIRST_BIN, NUDGE, SHIFT, Histogram, Tally

_SOJOURN, _WAITING = range(2)
_TOTAL, _LARGEST, _BEYOND = range(3)


class Counter:
    """Histograms of sojourn and waiting times, with an exact count of those above `threshold`."""

    def __init__(self, threshold: float) -> None:
        self._counts, self._sums = np.zeros((2, BINS), np.int64), np.zeros((2, 3))
        self._remaining = np.zeros(1, np.int64)
        # The last bit of a sum must not decide whether a constant delay exceeds itself.
        limit = threshold * (1 + 1e-11)
        self.step = Step(_count, self._counts, self._sums, self._remaining, limit)

    def expect(self, jobs: int) -> None:
        """Count the next `jobs` jobs, and ignore those after them."""
        self._remaining[0] = jobs

    def tally(self) -> Tally:
        """Return what has been counted so far."""
        sojourn, waiting = (
            Histogram.trimmed(bins, row[_TOTAL], row[_LARGEST], int(row[_BEYOND]))
            for bins, row in zip(self._counts, self._sums, strict=True)
        )
        return Tally(sojourn, waiting)


@inline
def _bin_of(delay: float) -> int:
    return unsigned(min(max(((bits_of(delay) + NUDGE) >> SHIFT) - FIRST_BIN, 0), BINS - 1))


def _count(block: Block, counts: Ints, sums: Floats, remaining: Ints, limit: float) -> None:
    sojourns, waits = block.sojourn.flat, block.waiting.flat
    jobs = min(block.sojourn.size, remaining[0])
    remaining[0] -= jobs
    sojourn_total = waiting_total = 0.0
    longest_sojourn, longest_wait = sums[_SOJOURN, _LARGEST], sums[_WAITING, _LARGEST]
    late_sojourns = late_waits = 0
    for job in range(jobs):
        sojourn, wait = sojourns[job], waits[job]
        counts[_SOJOURN, _bin_of(sojourn)] += 1
        counts[_WAITING, _bin_of(wait)] += 1
        sojourn_total += sojourn
        waiting_total += wait
        longest_sojourn, longest_wait = larger(longest_sojourn, sojourn), larger(longest_wait, wait)
        late_sojourns += int(sojourn > limit)
        late_waits += int(wait > limit)
    sums[_SOJOURN, _TOTAL] += sojourn_total
    sums[_WAITING, _TOTAL] += waiting_total
    sums[_SOJOURN, _LARGEST], sums[_WAITING, _LARGEST] = longest_sojourn, longest_wait
    sums[_SOJOURN, _BEYOND] += late_sojourns
    sums[_WAITING, _BEYOND] += late_waits
