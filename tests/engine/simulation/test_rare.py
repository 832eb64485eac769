"""Rare events for single walks, and the cells that hold a law."""

import math

import numpy as np
import pytest

from fjtui.engine.answers import bound, simulate
from fjtui.engine.distributions.catalogue import LawKind
from fjtui.engine.distributions.empirical import Empirical
from fjtui.engine.options.groups import Effort, Question
from fjtui.engine.results import DelayEstimate
from fjtui.engine.simulation.execution import Meter
from fjtui.engine.simulation.rare.cells import cells_of
from fjtui.engine.simulation.rare.run import RareRun
from tests.models import model

DATA = Empirical("data", np.random.default_rng(1).lognormal(0, 0.8, 300))
LAWS = ["exp", "erlang", "gamma:cv=1.5", "hyperexp", "const", DATA, "weibull", "uniform", "normal"]
SYSTEMS = {
    "single": {},
    "forkjoin": {"k": 3},
    "splitmerge": {"k": 3},
    "replication": {"k": 3},
    "thinning": {"k": 3},
    "hybrid": {"k": 4},
}
OTHERS = [
    ("forkjoin", {"k": 3, "tasks": 4, "speeds": "1,1,0.5", "overhead": 0.1, "arrival": "pareto"}),
    ("forkjoin", {"k": 3, "arrival": "const"}),
    ("forkjoin", {"k": 2, "arrival": DATA}),
    ("thinning", {"k": 4, "resequence": True, "speeds": "1,1,1,0.8"}),
    ("thinning", {"k": 3, "policy": "random", "weights": "1,2,2", "arrival": "erlang"}),
    ("thinning", {"k": 3, "policy": "random", "weights": "1,2,2", "resequence": True}),
    ("splitmerge", {"k": 3, "tasks": 7}),
    ("splitmerge", {"k": 2, "speeds": "1,2", "overhead": 0.2}),
    ("replication", {"k": 3, "tasks": 3, "service": "hyperexp", "speeds": "1,1,2"}),
    ("replication", {"k": 2, "tasks": 2, "service": DATA, "overhead": 0.1}),
]
CASES = [(name, {**size, "service": law}) for name, size in SYSTEMS.items() for law in LAWS]


def run(system, eps, method, jobs, seed=1, tau=None):
    effort = Effort(jobs=jobs, seed=seed, method=method)
    return simulate(system, Question(eps=eps, tau=tau), effort, with_bound=False)


@pytest.mark.parametrize(("name", "options"), CASES + OTHERS, ids=str)
def test_rare_and_plain_agree(name, options):
    system = model(name, utilization=0.5, **options)
    rare = run(system, 1e-3, "rare", 200_000)
    plain = run(system, 1e-3, "plain", 3_000_000)
    assert (rare.method, plain.method) == ("rare", "plain")
    for one, other in ((rare.sojourn, plain.sojourn), (rare.waiting, plain.waiting)):
        # Twice the joint 95% reach is four standard errors, as befits over a hundred checks.
        reach = math.hypot(one.ci[1] - one.ci[0], other.ci[1] - other.ci[0])
        assert abs(one.quantile - other.quantile) <= reach < 0.12 * other.quantile


@pytest.mark.slow
def test_intervals_cover_the_exact_quantile_at_1e_12():
    system = model("single", lam=0.5)
    # The M|M|1 sojourn time is exponential with the rate μ − λ.
    exact = 2 * math.log(1e12)
    runs = []
    for seed in range(120):
        rare = RareRun(system.model, Question(eps=1e-12), seed, jobs=None)
        rare.sharpen(4e6, lambda _phase, units, _count: (unit.run(Meter()) for unit in units))
        runs.append(rare.improved(DelayEstimate(), DelayEstimate())[0])
    assert np.mean([run.ci[0] <= exact <= run.ci[1] for run in runs]) >= 0.9
    assert max(run.ci[1] - run.ci[0] for run in runs) < 0.01 * exact


@pytest.mark.parametrize(("load", "eps"), [(1e-6, 1e-12), (0.5, 1e-300), (0.9, 1e-9)])
def test_exact_mm1_tails(load, eps):
    # In M|M|1, P(sojourn > t) = e^(−rate·t), and P(waiting > t) is the load times that.
    rate = 1 - load
    result = run(model("single", lam=load), eps, "auto", 2_000_000, tau=40 / rate)
    assert result.sojourn.quantile == pytest.approx(-math.log(eps) / rate, rel=0.005)
    assert result.waiting.quantile == pytest.approx(math.log(load / eps) / rate, rel=0.02)
    assert result.sojourn.tail == pytest.approx(math.exp(-40), rel=0.25)
    curve = result.sojourn.curve
    assert curve.probability[-1] <= eps * 1e3
    np.testing.assert_allclose(np.log(curve.probability), -rate * curve.tau, atol=0.4)


def test_the_far_tail_of_fork_join():
    result = run(model("forkjoin", k=8, lam=0.5), 1e-12, "auto", None)
    assert result.method == "rare"
    # So far out, hardly ever are two M|M|1 queues late: the union bound gives 2·ln(8e12) = 59.42.
    assert result.sojourn.quantile == pytest.approx(59.42, rel=0.005)
    # No formula gives this mean, so it is pinned. Nelson and Tantawi's approximation is 4.78.
    assert result.sojourn.mean == pytest.approx(4.848, rel=0.01)


def test_a_system_that_never_queues():
    system = model("forkjoin", k=2, lam=0.5, arrival="const", service="const")
    result = run(system, 1e-9, "auto", 1000)
    assert (result.sojourn.quantile, result.waiting.quantile) == pytest.approx((1, 0))


@pytest.mark.parametrize("law", ["exp", "gamma:cv=2", "erlang:shape=400", "uniform", "weibull"])
def test_cells_keep_a_laws_moments(law):
    law = LawKind().parse(law)
    cells = cells_of(law.time, -50, 1e-5)
    second = np.exp(cells.log_masses) @ (cells.means**2 + cells.widths**2 / 12)
    assert cells.mean == pytest.approx(1, abs=1e-6)
    assert second - cells.mean**2 == pytest.approx(law.variance, rel=1e-4)


@pytest.mark.parametrize("law", ["exp", "gamma:cv=1.5", "gamma:cv=3", "hyperexp:cv=2"])
def test_no_cell_gives_a_negative_time(law):
    # The kernels look tables up by sums of drawn times, and do not check the index.
    assert cells_of(LawKind().parse(law).time, -50, 1e-5).starts.min() >= 0


def test_a_quantile_far_below_the_lowest_level_is_left_to_the_plain_run():
    system = model("replication", k=8, service="gamma:cv=3", utilization=0.1)
    rare, plain = (run(system, 0.5, method, 2_000_000).sojourn for method in ("rare", "plain"))
    assert rare.quantile == plain.quantile < 1e-8


def test_heavy_tailed_gaps_at_the_rarest_eps():
    system = model("single", lam=0.5, arrival="pareto:shape=1.2")
    exact = bound(system, Question(eps=1e-300)).sojourn.exact.quantile
    assert run(system, 1e-300, "rare", 100_000).sojourn.quantile == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize("eps", [1e-15, 1e-17])
def test_a_wait_at_light_load_needs_only_fairly_short_gaps(eps):
    system = model("thinning", k=4, service="erlang:shape=12", utilization=1e-4)
    exact = bound(system, Question(eps=eps, tau=0)).waiting.exact
    found = run(system, eps, "rare", 100_000, tau=0).waiting
    assert found.tail == pytest.approx(exact.tail, rel=0.1, abs=0)
    assert found.quantile == pytest.approx(exact.quantile, abs=0.1)
