"""Ticks cover each axis. The limits below are what a reader needs, not measurements."""

import re
from itertools import pairwise

import numpy as np
import pytest

from fjtui.render.chart import Axis, Chart, Meaning, Series
from fjtui.render.picture import picture
from fjtui.render.scales import fit_scales
from fjtui.render.terminal_chart import draw

SIZES = [2, 4, 8, 16, 32, 64]


def chart_of(x_axis, x, y_axis, y, **more):
    series = Series("", x, y, stroke="line+points", meaning=Meaning.REPLAYED)
    return Chart("", x_axis, y_axis, [series], **more)


def random_axis(random):
    """Return an axis and its data: any magnitude, from a narrow range to nine decades."""
    low = 10 ** random.uniform(-4, 5)
    values = np.array([low, low * (1 + 10 ** random.uniform(-2, 9))])
    if random.random() < 0.3:
        values = np.ceil(values) + np.array([0, 2])
    return Axis(log=random.random() < 0.5, seconds=random.random() < 0.3), values


def assert_covers(positions):
    assert len(positions) >= 2
    assert positions[0] <= 0.2
    assert positions[-1] >= 0.8


@pytest.mark.parametrize("most", [4, 6, 9])
def test_ticks_cover_any_axis_and_their_labels_are_true(most):
    random = np.random.default_rng(most)
    for _ in range(400):
        axis, values = random_axis(random)
        fitted, _ = fit_scales(chart_of(axis, values, axis, values))
        scale, ticks = fitted.ruled(most)
        assert_covers(scale.position([value for value, _ in ticks]))
        assert 3 <= len(ticks) <= most or most == 4
        first, last = scale.position(values)
        assert -1e-9 <= first < last <= 1 + 1e-9
        for value, label in ticks:
            assert float(label) * scale.unit == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize("size", [(40, 14), (80, 22), (160, 43)])
def test_a_terminal_shows_ticks_near_all_four_ends(size):
    random = np.random.default_rng(size)
    for _ in range(25):
        lines = draw(chart_of(*random_axis(random), *random_axis(random)), *size).plain.splitlines()
        foot = next(index for index, line in enumerate(lines) if "└" in line)
        head = next(index for index, line in enumerate(lines) if "┌" in line)
        inside = lines[foot].strip()[1:-1]
        across = [found.start() / (len(inside) - 1) for found in re.finditer("┬", inside)]
        rows = lines[head + 1 : foot]
        assert_covers(across)
        assert len(lines[foot + 1].split()) == len(across)
        assert_covers([index / (len(rows) - 1) for index, row in enumerate(rows) if "┤" in row])


def cost_curve():
    x = Axis("slots", log=True, chosen=SIZES)
    cost = chart_of(x, SIZES, Axis(low=0.0), [0.017, 0.02, 0.025, 0.04, 0.06, 0.105])
    return chart_of(x, SIZES, Axis(log=True), [31, 17.5, 11.5, 9.2, 7, 5.9], beside=cost)


def test_both_panels_have_a_tick_at_each_chosen_size():
    labels = draw(cost_curve(), 80, 22).plain.splitlines()[-2]
    assert [int(label) for label in labels.split()] == SIZES * 2


def test_crowded_sizes_keep_the_first_and_the_last():
    sizes = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 60]
    scale, _ = fit_scales(chart_of(Axis(log=True, chosen=sizes), sizes, Axis(), sizes))
    shown = [int(label) for _, label in scale.ruled(5, closest=0.15)[1]]
    assert set(shown) < set(sizes)
    assert (shown[0], shown[-1]) == (1, 60)
    assert all(after - before >= 0.15 for before, after in pairwise(scale.position(shown)))


def test_a_picture_has_ticks_along_each_axis(monkeypatch):
    pytest.importorskip("matplotlib")
    figures = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda self, *_, **__: figures.append(self)
    )
    picture(cost_curve(), "png")
    run_time, cost = figures[0].axes
    assert list(run_time.get_xticks()) == pytest.approx(SIZES)
    assert list(cost.get_xticks()) == pytest.approx(SIZES)
    ticks = run_time.get_yticks()
    assert len(ticks) >= 4
    assert ticks[0] <= 6.5 and ticks[-1] >= 28
