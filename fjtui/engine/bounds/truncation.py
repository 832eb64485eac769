"""The MGFs of a time that is cut off at a horizon U. They exist even for a heavy tail."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.random_time import RandomTime

OCTAVES = 160
"""The horizons go by half octaves from the mean time up to 2 to this power times that."""
TILTS = 2 ** np.arange(-16, 6.6, 0.5)
"""The values of φ·U at which the MGFs are tabulated."""
_CELLS = 16
"""The cells in each octave of the integrals."""


@lru_cache(maxsize=8)
def truncated_mgfs(task: RandomTime) -> tuple[Floats, Floats, Floats]:
    """Horizons U, and [U, φ] bounds on ln E[e^(φ·min(X, U))] for a task and for its residual."""
    size = (OCTAVES + 8) * _CELLS
    x = task.mean * 2 ** (np.arange(size + 1) / _CELLS - 8)
    ends = np.arange(8 * _CELLS, size + 1, _CELLS // 2)
    shares = 2 ** (np.arange(-size, 1) / _CELLS)[:, None]
    tilts = TILTS / x[ends, None]

    def integral(tails: Floats, factor: Floats) -> Floats:
        """φ·∫ factor(φx)·tail(x) dx up to U: by trapezoids, which lie above a convex factor."""
        areas = (factor[:-1] + factor[1:]) / 2 * np.diff(shares, axis=0) * TILTS
        windows = sliding_window_view(np.append(np.ones(size), tails), size)[ends]
        return np.asarray(windows @ areas + shares[0] * factor[0] * TILTS)

    tails, residuals = np.exp(task.log_survival(x)), task.integrated_tail(True).at(x) / task.mean
    log_z = np.log1p(tilts * task.mean + integral(tails, np.expm1(TILTS * shares)))
    return x[ends], log_z, np.log1p(integral(residuals, np.exp(TILTS * shares)))


def lundberg_tail(service: RandomTime, load: float, x: Floats) -> Floats:
    """A bound on the wait in an M|G|1 queue: some residual exceeds U, or the cut ones exceed x."""
    horizons, _, log_mgfs = truncated_mgfs(service)
    # The MGF's logarithm is convex, so a chord meets ln(1/load) below Lundberg's exponent.
    tilts = [np.interp(-math.log(load), np.append(0, row), np.append(0, TILTS)) for row in log_mgfs]
    uncut = service.integrated_tail(True).at(horizons) / service.mean * load / (1 - load)
    return np.asarray((uncut + np.exp(-x[:, None] * (tilts / horizons))).min(axis=1))
