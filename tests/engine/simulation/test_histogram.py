"""Histograms of given delays, against sorting and counting those delays."""

import numpy as np
import pytest

from fjtui.engine.simulation.compiled.counting import Counter
from fjtui.engine.simulation.compiled.inputs import Arrivals
from fjtui.engine.simulation.compiled.program import Program
from fjtui.engine.simulation.histogram import bins_of
from tests.models import model


def histogram_of(delays, threshold=np.inf):
    any_model = model("single", lam=0.5).model
    block = Arrivals(any_model, np.random.SeedSequence(0), len(delays), 1).block
    block.sojourn[:, 0] = delays
    counter = Counter(threshold)
    counter.expect(len(delays))
    Program(block, [(counter.step, 0)]).run()
    return counter.tally().sojourn


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1, 86400, 1e12])
def test_quantiles_are_within_a_thousandth_at_any_scale(scale):
    delays = scale * np.random.default_rng(1).lognormal(0, 2, 100_000)
    merged = histogram_of(delays[:30_000], scale) + histogram_of(delays[30_000:], scale)
    for eps in (0.999, 0.5, 0.01, 1e-3, 1e-4):
        exact = np.sort(delays)[-1 - int(eps * len(delays))]
        assert merged.exceeded_by(eps) == pytest.approx(exact, rel=1e-3)
    assert (merged.jobs, merged.beyond) == (len(delays), (delays > scale).sum())
    assert merged.total == pytest.approx(delays.sum())


def test_zeros_and_repeated_delays_are_exact():
    histogram = histogram_of(np.repeat([0, 1, 7.5], [800, 190, 10]), threshold=1)
    assert [histogram.exceeded_by(eps) for eps in (0.5, 0.2, 0.1, 0.005)] == [0, 0, 1, 7.5]
    assert histogram.beyond == 10


@pytest.mark.parametrize(
    "delay", [-1.0, 0.0, 1e-300, 2.0**-64, 2.0**-63, 1 - 1e-12, 2.0**64, 1e300]
)
def test_the_compiled_count_finds_the_same_bin_as_numpy(delay):
    counted = histogram_of([delay])
    (found,) = counted.first + np.flatnonzero(counted.counts) if counted.counts.any() else [0]
    assert (found, counted.jobs) == (bins_of(delay), 1)
