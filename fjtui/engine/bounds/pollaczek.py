"""The M|G|1 queue by the formula of Pollaczek and Khinchine, which needs no MGF.

The waiting time is a geometric sum of residual service times, so its tail w solves w = a + m * w,
where a(x) = λ·E[(S − x)⁺] and m is the measure whose tail is a. Rounding residuals up to a lattice
gives an upper bound, and rounding them down a lower one. Whatever passes the lattice's end is late,
so nothing is left out. Each octave of τ has its own lattice, which is solved when it is first read.
"""

from __future__ import annotations

import math

import numpy as np

from fjtui.engine.bounds.octaves import GrowingTail
from fjtui.engine.bounds.renewal import added, geometric_sum
from fjtui.engine.bounds.survival import ExponentialTail, Survival
from fjtui.engine.bounds.truncation import lundberg_tail
from fjtui.engine.distributions.random_time import RandomTime
from fjtui.engine.distributions.rounding import TINY, Steps, lattice_points

# Any lattice gives a valid bound, so these are judgements between time, memory and tightness.
_FEWEST_CELLS = 1 << 11
_MOST_CELLS = 1 << 16
_CELLS_PER_MEAN = 128
"""A mean service time need not have more cells than this."""
_LONGEST = 1e60
_MOST_POINTS = 2e6
"""No octave is added once the tail has this many points, or reaches `_LONGEST`."""
_LUNDBERG_POINTS = 512
"""At so many points of each lattice, Lundberg's inequality is tried in heavy traffic."""
_HEAVY_TRAFFIC = 0.98
"""From this load on, a long wait can be more residuals than a lattice has cells."""


class PollaczekKhinchine:
    """An M|G|1 queue with arrival rate `lam`, whose wait is lengthened by an independent `lead`.

    With `up` its tails are upper bounds, and otherwise lower ones.
    """

    def __init__(
        self, lam: float, service: RandomTime, up: bool, lead: ExponentialTail | None = None
    ) -> None:
        self._lam = lam
        self._service = service
        self._up = up
        self._lead = lead
        self._load = lam * service.mean
        self._waiting = Steps(up)
        self._sojourn = Steps(up)

    def tail(self, waiting: bool) -> Survival:
        """Return the bound on the waiting time, or on the sojourn time."""
        steps = self._waiting if waiting else self._sojourn
        return _Tail(self, steps, self._service.tail_index - 1)

    def grow(self, steps: Steps) -> bool:
        """Solve the next octave. Returns False where `steps` has no use for more."""
        if steps.end > _LONGEST or steps.points.size > _MOST_POINTS:
            return False
        if steps.end and steps.tails[-1] <= 1e10 * TINY:
            return False
        service = self._service
        up = self._up
        first_length = 2.0 ** math.ceil(math.log2(2 * service.mean))
        length = 2 * steps.end if steps.end else first_length
        # In heavy traffic a long wait is many residuals, each of which is rounded.
        wanted = min(_CELLS_PER_MEAN * length / service.mean, 1000 / (1 - self._load), _MOST_CELLS)
        cells = max(_FEWEST_CELLS, 1 << math.ceil(math.log2(wanted)))
        x = lattice_points(length / cells, cells, up)
        waits = geometric_sum(self._lam * service.integrated_tail(up).at(x), self._load, up)
        if up and self._load > _HEAVY_TRAFFIC:
            stride = cells // _LUNDBERG_POINTS
            lundberg = lundberg_tail(service, self._load, x[::stride])
            waits = np.minimum(waits, np.repeat(lundberg, stride))
        if self._lead is not None:
            waits = added(np.exp(self._lead.log_at(x)), waits, up)
        own = np.exp(service.log_survival(x) if up else service.log_survival_below(x))
        self._waiting.extend(length / cells, waits)
        self._sojourn.extend(length / cells, added(own, waits, up))
        return True


class _Tail(GrowingTail):
    """One delay's tail, which has the queue solve further octaves as they are read."""

    def __init__(self, queue: PollaczekKhinchine, steps: Steps, tail_index: float) -> None:
        super().__init__(steps)
        self._queue = queue
        self.tail_index = tail_index

    def _grow(self) -> bool:
        return self._queue.grow(self._steps)
