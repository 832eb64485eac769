"""Plans, comparisons and sweeps of a fan-out service."""

import json
import math
from dataclasses import replace

import pytest

from fjtui.engine.answers import simulate
from fjtui.engine.errors import InputError, NoAnswerError, NoBoundError
from fjtui.engine.studies.compare import CompareOptions, Comparison, compare
from fjtui.engine.studies.plan import PlanOptions, freed, plan
from fjtui.engine.studies.sweep import SweepOptions, sweep
from fjtui.render.compare_view import compare_rows, short_label
from fjtui.render.sweep_chart import sweep_chart
from fjtui.render.sweep_view import sweep_row
from tests.models import scenario_of

QUICK = "--eps 0.02 --jobs 3e4 --seed 1 --workers 1"
# Without cancelling, a backlog doubles this load of 0.55.
FRAGILE = f"fanout --k 2 --replicas 2 --lam 1.1 {QUICK}"


def planned(arguments, solve, by="auto"):
    return plan(freed(scenario_of(arguments), solve), PlanOptions(solve=solve, by=by), survey=False)


def swept(arguments, over, sim=True):
    return sweep(scenario_of(arguments), SweepOptions(over=(over,), sim=sim))


@pytest.mark.parametrize("service", ["--k 1", "--k 5 --replicas 5"])
def test_the_fewest_replicas_are_those_of_the_exact_queue(service):
    # Each of r replicas is M|M|1 at rate 3/r, and ln(100)/(1 − 3/r) ≤ 10 needs r ≥ 5.56.
    result = planned(f"fanout {service} --lam 3 --slo 10 --eps 0.01", "replicas")
    assert (result.value, result.model.k) == (6, 6)
    assert result.quantile == pytest.approx(2 * math.log(100), rel=1e-3)


def test_more_replicas_keep_the_shards_the_job_and_the_rate():
    result = planned("fanout --k 8 --replicas 2 --utilization 0.8 --slo 15 --eps 0.01", "replicas")
    system = result.model
    # Two replicas at a utilization of 0.8 take a rate of 1.6.
    assert (system.k, system.tasks, system.lam) == (4 * result.value, 4, pytest.approx(1.6))


def test_the_fewest_threads_are_those_of_erlangs_formula():
    # M|M|c at rate 3 has a p98 of 5.51 for c = 4, and of 4.18 for c = 5.
    assert planned(f"fanout --k 1 --lam 3 --slo 4.8 {QUICK}", "threads", "sim").value == 5


def test_more_shards_thin_the_jobs():
    # A job asks one of k shards, so each is M|M|1 at rate 3/k, as above.
    assert planned("fanout --tasks 1 --lam 3 --slo 10 --eps 0.01", "k").value == 6
    result = planned("fanout --k 8 --replicas 2 --lam 0.1 --slo 99 --eps 0.01", "k")
    assert (result.value, result.model.tasks) == (8, 4)


def test_the_slowest_servers_come_with_their_percentiles():
    leaves = "--service lognormal:p50=10ms,p99=100ms --threads unlimited"
    result = planned(f"fanout --k 1 {leaves} --slo 50ms --percentile 99", "mu")
    times = result.task_percentiles
    # Without a queue the p99 is that of one task, so every percentile must be halved.
    assert (times["p50"], times["p99"]) == pytest.approx((0.005, 0.05), rel=1e-4)


def test_without_queues_or_a_budget_the_best_hedge_is_at_once():
    # The faster of two exponential copies is exponential at twice the rate.
    result = planned("fanout --k 2 --replicas 2 --threads unlimited --eps 0.01", "hedge")
    assert (result.value, result.by, result.to_dict()["slo"]) == (0, "bound", None)
    assert result.quantile == pytest.approx(math.log(100) / 2, rel=1e-3)
    assert result.unhedged_quantile == pytest.approx(math.log(100), rel=1e-3)


def test_the_best_hedge_within_a_budget_is_as_good_as_any_other():
    arguments = (
        f"fanout --k 4 --replicas 2 --lam 0.3 --service lognormal:cv=2 --hedge-budget 10% {QUICK}"
    )
    result = planned(arguments, "hedge")
    assert result.extra_copies <= 0.101
    assert result.quantile < result.unhedged_quantile
    for delay in (2, 5):
        other = scenario_of(arguments).changed(hedge=delay)
        run = simulate(other.build(), other.question(0.02), other.effort(), with_bound=False)
        assert result.ci[0] <= run.sojourn.ci[1]


@pytest.mark.parametrize(
    ("arguments", "solve", "error", "message"),
    [
        ("forkjoin --k 2 --lam 0.1 --slo 9", "replicas", InputError, "only to fanout"),
        ("fanout --k 2 --lam 0.1", "hedge", InputError, "--replicas 2"),
        ("fanout --k 2 --lam 1 --speeds 1,2 --slo 9", "replicas", InputError, "fixes k"),
        ("fanout --k 2 --threads unlimited --slo 9", "lam", NoAnswerError, "nothing queues"),
        ("fanout --tasks 2 --threads unlimited --slo 9", "k", NoAnswerError, "nothing queues"),
        (f"{FRAGILE} --slo 1e3", "hedge", NoAnswerError, "collapse"),
        (f"{FRAGILE} --lam 0.6 --hedge-budget 0", "hedge", NoAnswerError, "no hedge"),
    ],
)
def test_a_plan_that_cannot_be_made_says_why(arguments, solve, error, message):
    with pytest.raises(error, match=message):
        planned(arguments, solve)


@pytest.mark.slow
def test_a_hedged_service_is_planned_by_simulation_unless_a_guarantee_is_asked_for():
    service = f"fanout --k 2 --replicas 2 --hedge 2 --cancel all --slo 8 {QUICK}"
    simulated = planned(service, "lam")
    guaranteed = planned(service, "lam", by="bound")
    assert (simulated.by, guaranteed.by) == ("sim", "bound")
    assert "counts every copy as sent" in simulated.notes[0]
    # With both copies sent, each server gets every job, and it is overloaded from a rate of 1.
    assert 0 < guaranteed.value < 1 < simulated.value


def test_a_bound_does_not_choose_the_hedge_delay_where_tasks_queue():
    with pytest.raises(NoBoundError, match="cannot find the best one; use --by sim"):
        planned("fanout --k 4 --replicas 2 --lam 0.2", "hedge", by="bound")


def test_a_sweep_of_hedges_by_bound_says_that_it_cannot_compare_them():
    service = "fanout --k 4 --replicas 2 --lam 0.2"
    assert "Use --sim to compare hedges" in " ".join(swept(service, "hedge=0,2", sim=False).notes)
    assert not swept(f"{service} --threads unlimited", "hedge=0,2", sim=False).notes


def test_bounds_for_hedging_do_not_make_a_comparison_rank_by_bounds():
    """Four rows keep their simulated quantile, and only three have a bound without hedging."""
    service = scenario_of(f"fanout --shards 2 --replicas 3 --lam 1.2 {QUICK}")
    comparison = Comparison(service, CompareOptions())
    rows = list(comparison.rows())
    resolved = [row for row in rows if row.quantile.sim is not None][:4]
    others = [row for row in rows if row not in resolved]
    unresolved = [replace(row, quantile=replace(row.quantile, sim=None, ci=None)) for row in others]
    assert len([row for row in rows if row.quantile.guaranteed is not None]) == 7
    assert comparison.result(resolved + unresolved).ranked_by == "sim"


def test_a_plan_stops_short_of_collapse():
    result = planned(f"{FRAGILE} --hedge 30 --slo 1e3", "lam")
    assert 0.98 <= result.value < 1
    assert "collapse" in result.notes[-1]
    assert planned(f"{FRAGILE} --hedge 30 --slo 1e3", "replicas").value == 3


def test_a_point_that_can_collapse_meets_no_target():
    calm, fragile = swept(f"{FRAGILE} --hedge 60 --slo 1e3", "lam=0.5,1.1").points
    assert (calm.may_collapse, calm.slo_met) == (False, True)
    assert (fragile.may_collapse, fragile.slo_met) == (True, False)
    assert fragile.quantile.ci[1] < 1e3


def test_remedies_are_ranked_with_their_costs():
    result = compare(scenario_of(f"fanout --k 3 --replicas 3 --lam 0.6 {QUICK}"))
    rows = {short_label(row): row for row in result.rows}
    assert {"as it is", "route roundrobin", "route least", "route two", "hedge p95"} <= rows.keys()
    assert (rows["4 replicas"].k, rows["4 replicas"].utilization) == (4, pytest.approx(0.15))
    assert rows["hedge 0"].extra_copies == pytest.approx(1, rel=0.01)
    assert 0.03 < rows["hedge p95"].extra_copies < 0.1
    assert rows["hedge 0 + cancel"].rank == 1
    assert rows["route least"].rank < rows["as it is"].rank
    assert len({tuple(row) for row in compare_rows(result)}) == 1


def test_a_service_with_one_replica_gets_a_second_to_hedge_to():
    scenario = scenario_of("fanout --k 5 --threads unlimited --eps 0.01")
    best = compare(scenario, CompareOptions(by="bound")).rows[0]
    assert (best.k, best.options["hedge"]) == (10, 0)


def test_a_sweep_over_replicas_keeps_the_shards():
    result = swept("fanout --k 6 --replicas 2 --lam 0.5", "replicas=1:3", sim=False)
    assert [point.k for point in result.points] == [3, 6, 9]


def test_a_sweep_takes_words_among_its_values():
    hedges = swept(f"fanout --k 2 --replicas 2 --lam 0.3 {QUICK}", "hedge=0,p90,9")
    assert [sweep_row(hedges, point)["hedge"] for point in hedges.points] == [0, "p90", 9]
    copies = [point.extra_copies for point in hedges.points]
    assert copies == sorted(copies, reverse=True)
    assert sweep_chart(hedges).series[0].x == [0, hedges.points[1].hedge_delay, 9]
    threads = swept("fanout --k 2 --lam 0.3", "threads=1,unlimited", sim=False)
    assert json.loads(json.dumps(threads.to_dict()))["points"][1]["at"] == {"threads": "unlimited"}
    with pytest.raises(InputError, match="list them"):
        swept("fanout --k 2 --replicas 2 --lam 0.3", "hedge=p90:p99:1")
