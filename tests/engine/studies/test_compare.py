import pytest

from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.watch import Watch
from fjtui.engine.studies.compare import CompareOptions, Comparison, compare
from fjtui.engine.systems.hybrid import fitting_groups

BY_BOUND = CompareOptions(by="bound")


def compared(options=None, system=None, **given):
    result = compare(Scenario.parse(system, given), options)
    return result, {row.label: row for row in result.rows}


def test_every_row_has_the_same_work():
    _, rows = compared(BY_BOUND, k=8, lam=0.5)
    harmonic = sum(1 / i for i in range(1, 9))
    assert rows.pop("splitmerge").max_lam == pytest.approx(1 / harmonic)
    # The least of eight Erlang-8 times, by numerical integration of its tail.
    assert rows.pop("replication").max_lam == pytest.approx(1 / least_of_erlangs(8), rel=1e-2)
    assert {"sq-multiserver", "thinning --policy random", "hybrid --groups 4"} <= rows.keys()
    for row in rows.values():
        assert (row.utilization, row.max_lam) == pytest.approx((0.5, 1))


def least_of_erlangs(k):
    from scipy import integrate, special

    return integrate.quad(lambda t: special.gammaincc(k, t) ** k, 0, 60)[0]


def test_utilization_becomes_one_rate_for_all():
    # The rate is 0.3·4/6, and in fork-join the busiest server gets 2 of the 6 tasks.
    result, rows = compared(BY_BOUND, k=4, tasks=6, utilization=0.3)
    assert result.workload["lam"] == pytest.approx(0.2)
    assert rows["sq-forkjoin"].utilization == pytest.approx(0.3)
    assert rows["forkjoin"].utilization == pytest.approx(0.4)


def test_a_named_system_lends_its_job_and_its_own_options_are_left_out():
    result, _ = compared(BY_BOUND, "sq-multiserver", k=4, utilization=0.5)
    assert (result.workload["tasks"], result.workload["lam"]) == (1, pytest.approx(2))
    result, _ = compared(BY_BOUND, "forkjoin", k=4, lam=0.5, l=2)
    assert "--l" in result.notes[0]


def test_the_ranking_rests_on_one_figure():
    result, rows = compared(k=2, lam=0.3, jobs=20_000, eps=1e-6, seed=1, method="plain")
    assert rows["sq-forkjoin"].quantile.sim is None
    assert result.ranked_by == "bound"
    bounds = [row.quantile.guaranteed for row in result.rows if row.rank]
    assert bounds == sorted(bounds)


def test_equal_systems_share_a_rank():
    _, rows = compared(BY_BOUND, k=1, lam=0.5)
    assert rows["single"].rank == rows["forkjoin"].rank == rows["thinning"].rank == 1


def test_a_stop_ranks_what_is_there():
    run = Comparison(Scenario.parse(None, {"k": 2, "lam": 0.3}), BY_BOUND)
    watch = Watch()
    rows = run.rows(watch)
    first = next(rows)
    watch.stop.set()
    result = run.result([first, *rows])
    assert (result.partial, [row.rank for row in result.rows]) == (True, [1])


def test_a_ranking_of_bounds_says_which_are_exact():
    result, _ = compared(BY_BOUND, k=4, tasks=1, lam=2)
    (note,) = (note for note in result.notes if "loose" in note)
    assert "sq-multiserver" in note
    assert "resequence" not in note


@pytest.mark.slow
def test_the_hybrid_whose_groups_fit_the_job_has_a_row():
    _, rows = compared(BY_BOUND, k=36, tasks=3, lam=0.1, service="pareto", general=True)
    assert "hybrid --groups 12" in rows
    assert (fitting_groups(400, 100), fitting_groups(400, 150)) == (4, 2)


def test_a_row_without_a_figure_has_no_verdict():
    unbounded = {"service": "lognormal", "slowdowns": "slower=9,length=2,every=999"}
    _, rows = compared(BY_BOUND, k=4, lam=0.6, slo=1e3, general=True, **unbounded)
    assert (rows["forkjoin"].stable, rows["forkjoin"].slo_met) == (True, None)
    assert (rows["splitmerge"].stable, rows["splitmerge"].slo_met) == (False, False)
