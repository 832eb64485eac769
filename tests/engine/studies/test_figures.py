"""Each figure's claim, on its bounds and on a short simulation."""

import math
from functools import cache

import numpy as np
import pytest

from fjtui.engine.errors import InputError
from fjtui.engine.options.groups import Effort
from fjtui.engine.simulation.watch import Watch
from fjtui.engine.studies.figure import FigureOptions, draw
from fjtui.engine.studies.figures import FIGURES, figure_named
from tests.workloads import workload_of

RATES = (0.5, 0.7, 0.8)
SERVERS = (1, 2, 4, 8, 16)


@cache
def drawn(name):
    return draw(FIGURES[name], effort=Effort(seed=1))


def curve(name, label, source):
    line = drawn(name).line(label, source)
    return dict(zip(line.x, line.y, strict=True))


def straightness(x, y):
    """The correlation: 1 for a rising straight line."""
    return np.corrcoef(list(x), list(y))[0, 1]


def assert_logarithmic(points, least=0.99):
    assert straightness(np.log(list(points)), points.values()) > least
    assert straightness(points, points.values()) < 0.95


def decay(name, label, source):
    """The slope of −ln P over the far third of a tail."""
    line = drawn(name).line(label, source)
    far = 2 * len(line.x) // 3
    return -np.polyfit(line.x[far:], np.log(line.y[far:]), 1)[0]


def test_the_gallery_has_every_panel_with_a_stable_model():
    assert " ".join(FIGURES) == "2 3a 3b 5a 5b 7 8a 8b 8c 10a 10b 10c 12a 12b 12c"
    for figure in FIGURES.values():
        figure.scenario.model().require_stable()
    assert figure_named("Fig. 3(a)") is FIGURES["3a"]
    with pytest.raises(InputError, match=r"choose from 8a, 8b, 8c$"):
        figure_named("8")


@pytest.mark.parametrize("name", FIGURES)
def test_no_simulated_or_exact_point_lies_above_its_bound(name):
    result = drawn(name)
    assert len(result.lines) >= sum(len(family.sources) for family in FIGURES[name].families)
    bounds = {line.label: line for line in result.lines if line.source in ("bound", "refined")}
    for line in result.lines:
        assert len(line.x) >= 4
        if line.source in ("sim", "exact") and line.label in bounds:
            limit = np.interp(line.x, bounds[line.label].x, bounds[line.label].y)
            # Refined bounds are all but exact, so allow twice the 95% interval.
            least = line.y if line.low is None else 2 * np.array(line.low) - line.y
            assert np.all(least <= limit * 1.01)


def test_2_the_bounds_decay_as_the_exact_tail():
    assert decay("2", "M|M|1", "exact") == pytest.approx(0.5)
    assert decay("2", "GI|GI|1", "bound") == pytest.approx(0.5)
    assert decay("2", "G|G|1", "bound") == pytest.approx(0.5, rel=0.08)
    exact, independent, general = (drawn("2").lines[place].x[-1] for place in (2, 0, 1))
    assert exact < independent < general


@pytest.mark.parametrize("name", ["3a", "3b"])
@pytest.mark.parametrize("source", ["bound", "sim"])
def test_3_fork_join_grows_with_ln_k(name, source):
    for lam in (0.3, 0.5, 0.7):
        assert_logarithmic(curve(name, f"lam={lam}", source))


@pytest.mark.parametrize(("name", "source"), [("5a", "bound"), ("5b", "sim")])
def test_5_stages_grow_with_h_ln_k(name, source):
    curves = [curve(name, f"k={k}", source) for k in SERVERS]
    for points in curves:
        assert straightness(points, points.values()) > 0.995
    slopes = [(points[64] - points[32]) / 32 for points in curves]
    assert straightness(np.log(SERVERS), slopes) > 0.99


@pytest.mark.parametrize("source", ["bound", "sim"])
def test_7_round_robin_beats_random(source):
    for k in (4, 8, 12):
        in_turn, random = (drawn("7").line(f"{p} k={k}", source) for p in ("round robin", "random"))
        assert in_turn.x[-1] < 0.7 * random.x[-1]
    slopes = [decay("7", f"random k={k}", source) for k in (4, 8, 12)]
    assert slopes[0] > 1.3 * slopes[1] > 1.3**2 * slopes[2]
    for k in (4, 8, 12):
        assert decay("7", f"round robin k={k}", source) == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize("source", ["bound", "sim"])
def test_8a_thinning_is_linear_in_k_and_wins_only_when_loaded_and_small(source):
    for lam in RATES:
        thinning, forkjoin = (
            curve("8a", f"{s} lam={lam}", source) for s in ("thinning", "forkjoin")
        )
        wide = {k: delay for k, delay in thinning.items() if k >= 16}
        assert straightness(wide, wide.values()) > 0.99
        assert_logarithmic(forkjoin)
        assert thinning[64] > forkjoin[64]
        assert (thinning[4] < forkjoin[4]) == (lam > 0.5)


@pytest.mark.parametrize("source", ["bound", "sim"])
def test_8b_the_hybrid_wins_at_high_load(source):
    hybrid, forkjoin = (curve("8b", f"{s} lam=0.8", source) for s in ("hybrid", "forkjoin"))
    assert all(hybrid[k] < forkjoin[k] for k in hybrid if k > 2)
    light = curve("8b", "hybrid lam=0.5", source)
    assert_logarithmic(light, 0.98)
    assert light[60] > curve("8b", "forkjoin lam=0.5", source)[60]


def test_8c_resequencing_adds_ln_k():
    for lam in RATES:
        ordered, free = (
            curve("8c", f"{s} lam={lam}", "bound") for s in ("resequenced", "thinning")
        )
        assert_logarithmic({k: ordered[k] - free[k] for k in ordered if k <= 16 or k == 32}, 0.97)
    ordered, free = (curve("8c", f"{s} lam=0.8", "sim") for s in ("resequenced", "thinning"))
    assert ordered[16] > free[16]


@pytest.mark.parametrize("source", ["bound", "exact"])
def test_10_the_multiserver_queue_has_its_knee_at_one_less_one_over_k(source):
    sojourn = curve("10a", "sojourn", source)
    assert sojourn[0.8] < 1.1 * sojourn[0.1]
    assert sojourn[0.95] > 2 * sojourn[0.875]
    for load in (0.5, 0.8, 0.9, 0.95):
        expected = min(1, 8 * (1 - load))
        assert decay("10b", f"utilization={load}", source) == pytest.approx(expected, rel=0.04)


def test_10c_one_queue_sustains_more_load():
    pooled, dealt = (
        [curve("10c", f"{s} k={k}", "refined") for k in SERVERS] for s in ("one queue", "thinning")
    )
    assert pooled[0] == pytest.approx(dealt[0])
    assert pooled[-1][0.9] < dealt[-1][0.7]


@pytest.mark.parametrize("source", ["refined", "sim"])
def test_12a_more_servers_help_only_the_single_queue(source):
    pooled = [curve("12a", f"one queue k={k}", source)[0.8] for k in SERVERS]
    apart = [curve("12a", f"k queues k={k}", source)[0.8] for k in SERVERS]
    assert pooled == sorted(pooled, reverse=True)
    assert apart == sorted(apart)


@pytest.mark.parametrize(
    ("name", "label", "source"),
    [
        ("12b", "one queue lam=0.7", "refined"),
        ("12b", "one queue lam=0.7", "sim"),
        ("12c", "sq-forkjoin", "bound"),
        ("12c", "sq-forkjoin", "sim"),
    ],
)
def test_12_the_single_queue_first_improves_with_k(name, label, source):
    points = curve(name, label, source)
    best = min(points, key=points.get)
    assert points[1] > points[2] > points[4]
    assert 4 <= best < max(points)


def stopped():
    watch = Watch()
    watch.stop.set()
    return watch


def test_12c_scales_a_log_by_its_mean_task_time_and_says_how_it_differs():
    log = workload_of(range(50), [[0.1, 0.3]] * 50, [1.0] * 50, slots=2)
    result = draw(FIGURES["12c"], watch=stopped(), logs=[log])
    line = result.line("Spark", "measured")
    assert (line.x, line.y) == ((2,), pytest.approx((5,)))
    assert "has 50 jobs" in result.notes[0]
    assert "utilization 0.20" in result.notes[1]
    with pytest.raises(InputError, match="no measured points"):
        draw(FIGURES["2"], logs=[log])


def test_full_takes_the_papers_eps_and_run_length():
    result = draw(FIGURES["12b"], FigureOptions(full=True), watch=stopped())
    assert (result.eps, result.jobs, result.partial) == (1e-6, 10**9, True)
    assert not math.isclose(drawn("12b").eps, result.eps)
