import math

import pytest

from fjtui.engine.answers import bound, simulate
from fjtui.engine.errors import InputError
from fjtui.engine.simulation.watch import Watch
from fjtui.engine.studies.sweep import Sweep, SweepOptions, sweep
from tests.models import scenario_of


def swept(arguments, *over, **options):
    return sweep(scenario_of(arguments), SweepOptions(over=over, **options))


def test_each_point_is_what_bound_gives_and_defaults_follow():
    result = swept("thinning --utilization 0.6", "k=1,3", "mu=1,2")
    assert [tuple(point.at.values()) for point in result.points] == [(1, 1), (3, 1), (1, 2), (3, 2)]
    for point in result.points:
        alone = scenario_of("thinning --utilization 0.6").changed(**point.at)
        expected = bound(alone.build(), alone.question(1e-6)).sojourn
        assert point.quantile.bound == pytest.approx(expected.quantile)
        assert point.quantile.guaranteed == pytest.approx(expected.guaranteed)
        assert point.utilization == pytest.approx(0.6)
    assert list(result.curves()) == [1, 2]


def test_eps_tau_and_the_mean_follow_the_exact_queue():
    # M|M|1 has P[T > t] = exp(−(mu − lam)·t), and P[W > t] is lam/mu times that.
    over_eps = swept("single --lam 0.5 --percentile 99", "eps=1e-2,1e-9")
    assert over_eps.eps is None
    assert [p.quantile.exact for p in over_eps.points] == pytest.approx(
        [2 * math.log(1e2), 2 * math.log(1e9)]
    )
    (waiting,) = swept("single --lam 0.5", "tau=4", delay="waiting").points
    assert waiting.quantile is None
    assert waiting.tail.exact == pytest.approx(0.5 * math.exp(-2))
    (mean,) = swept("single --mu 1", "lam=0.75", metric="mean").points
    assert mean.mean.exact == pytest.approx(4)


def test_a_point_with_no_answer_keeps_its_row():
    odd, even, unstable = (
        swept("hybrid --lam 0.5 --slo 99", "k=3,4").points + swept("single --mu 1", "lam=1").points
    )
    assert "does not divide" in odd.reason
    assert (even.reason, even.slo_met) == (None, True)
    assert unstable.stable is False
    assert "unstable" in unstable.reason


def test_a_law_without_a_bound_is_still_simulated():
    (point,) = swept(
        "multistage --k 1 --same-times --service lognormal --jobs 1e5 --eps 0.05",
        "lam=0.3",
        sim=True,
    ).points
    assert point.quantile.bound is None
    assert point.reason
    assert point.quantile.ci[0] < point.quantile.sim < point.quantile.ci[1]


def test_all_points_share_the_seed_that_is_reported():
    result = swept("forkjoin --k 2 --jobs 1e5 --eps 0.01", "lam=0.3,0.5", sim=True)
    for point in result.points:
        alone = scenario_of("forkjoin --k 2 --jobs 1e5").changed(seed=result.seed, **point.at)
        expected = simulate(alone.build(), alone.question(0.01), alone.effort())
        assert point.quantile.sim == expected.sojourn.quantile


def test_overhead_gives_a_best_task_size():
    result = swept("sq-forkjoin --k 8 --lam 4 --work 1s --overhead 6ms", "tasks=8:128:x2")
    delays = [point.quantile.guaranteed for point in result.points]
    assert 0 < delays.index(min(delays)) < len(delays) - 1
    assert result.in_seconds


def test_a_stop_keeps_the_finished_points():
    run = Sweep(scenario_of("single --mu 1"), SweepOptions(over=("lam=0.1:0.9:0.1",)))
    watch = Watch()
    points = []
    for point in run.points(watch):
        points.append(point)
        if len(points) == 2:
            watch.stop.set()
    assert (len(points), run.result(points).partial) == (2, True)


@pytest.mark.parametrize(
    ("over", "options", "message"),
    [
        (("k=1,2",), {}, "--lam is missing"),
        (("lam=1", "utilization=0.5"), {}, "set the same thing"),
        (("lam=1:400:1", "k=1:400"), {}, "100,000 points"),
        (("lam=0.5", "seed=1,2"), {}, "add --sim"),
        (("lam=0.5",), {"metric": "tail"}, "add --tau"),
    ],
)
def test_a_fault_of_the_whole_sweep_is_refused(over, options, message):
    with pytest.raises(InputError, match=message):
        swept("forkjoin --k 2", *over, **options)
