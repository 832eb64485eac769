"""The step that counts a block's delays into histograms."""

import numpy as np

from fjtui.engine.simulation.compiled.jit import bits_of, inline, unsigned
from fjtui.engine.simulation.compiled.program import Block, Own, Program, Step
from fjtui.engine.simulation.compiled.vectors import larger
from fjtui.engine.simulation.histogram import BINS, FIRST_BIN, NUDGE, SHIFT, Histogram, Tally

_TO_COUNT = 2 * BINS
_TOTAL, _LARGEST, _BEYOND = range(3)


class Counter:
    """Counts as many jobs as it was told to expect, and lets the others pass."""

    def __init__(self, threshold: float) -> None:
        # The last bit of a sum must not decide whether a constant delay exceeds itself.
        limit = np.array([threshold * (1 + 1e-11)])
        self.step = Step(_count, Own(np.zeros(2 * BINS + 1, np.int64), limit, np.zeros((1, 2, 3))))

    def expect(self, jobs: int) -> None:
        self.step.own.ints[_TO_COUNT] = jobs

    def count(self, block: Block) -> None:
        """Count a block that was served outside a program."""
        Program(block, [(self.step, 0)]).run()

    def tally(self) -> Tally:
        counts, sums = self.step.own.ints[:_TO_COUNT].reshape(2, BINS), self.step.own.state[0]
        sojourn, waiting = (
            Histogram.trimmed(bins, row[_TOTAL], row[_LARGEST], int(row[_BEYOND]))
            for bins, row in zip(counts, sums, strict=True)
        )
        return Tally(sojourn, waiting)


@inline
def _bin_of(delay: float) -> int:
    return min(max(((bits_of(delay) + NUDGE) >> SHIFT) - FIRST_BIN, 0), BINS - 1)


def _count(block: Block, own: Own, stage: int) -> None:
    counts, limit, sums = own.ints, own.reals[0], own.state[0]
    sojourns, waits = block.sojourn.flat, block.waiting.flat
    count = min(block.sojourn.size, counts[_TO_COUNT])
    counts[_TO_COUNT] -= count
    sojourn_total = waiting_total = 0.0
    longest_sojourn, longest_wait = sums[0, _LARGEST], sums[1, _LARGEST]
    late_sojourns = late_waits = 0
    for index in range(count):
        sojourn, wait = sojourns[index], waits[index]
        counts[unsigned(_bin_of(sojourn))] += 1
        counts[unsigned(BINS + _bin_of(wait))] += 1
        sojourn_total += sojourn
        waiting_total += wait
        longest_sojourn, longest_wait = larger(longest_sojourn, sojourn), larger(longest_wait, wait)
        late_sojourns += sojourn > limit
        late_waits += wait > limit
    sums[0, _TOTAL] += sojourn_total
    sums[1, _TOTAL] += waiting_total
    sums[0, _LARGEST], sums[1, _LARGEST] = longest_sojourn, longest_wait
    sums[0, _BEYOND] += late_sojourns
    sums[1, _BEYOND] += late_waits
