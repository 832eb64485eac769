"""The system fanout, cancelling and barriers, against exact results and the older systems."""

import math
from statistics import NormalDist

import pytest
from scipy.stats import binom

import fjtui
from fjtui.engine.simulation.events.hedging import backlog_utilization
from tests.cli.running import fj
from tests.models import scenario_of

LEAVES = "lognormal:p50=10ms,p99=100ms"
UNLIMITED = f"fanout --threads unlimited --service {LEAVES}"


def leaf_survival(seconds):
    spread = math.log(10) / NormalDist().inv_cdf(0.99)
    return 1 - NormalDist(math.log(0.01), spread).cdf(math.log(seconds)) if seconds > 0 else 1


def answer(line):
    done = fj(f"{line} --json")
    assert done.code == 0, done.err
    return done.json


def simulated(arguments, jobs=200_000):
    return answer(f"sim {arguments} --eps 0.02 --jobs {jobs} --seed 1 --workers 1")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--k 100", 1 - 0.99**100),
        ("--k 400 --tasks 100 --replicas 2", 1 - 0.99**100),
        ("--k 200 --replicas 2 --hedge 20ms --same-times", 1 - 0.99**100),
        ("--k 200 --replicas 2 --hedge 20ms", 1 - (1 - 0.01 * leaf_survival(0.08)) ** 100),
        (
            "--k 300 --replicas 3 --hedge p50 --copies 3",
            1 - (1 - 0.01 * leaf_survival(0.09) * leaf_survival(0.08)) ** 100,
        ),
        ("--k 100 --l 98 --cancel all", binom.sf(2, 100, 0.01)),
        ("--k 2 --speeds 1,0.5", 1 - 0.99 * (1 - leaf_survival(0.05))),
        ("--k 2 --replicas 2 --speeds 1,0.5", (0.01 + leaf_survival(0.05)) / 2),
    ],
)
def test_unlimited_threads_are_exact(options, expected):
    result = answer(f"bound {UNLIMITED} {options} --tau 100ms")
    assert result["sojourn"]["tail"] == pytest.approx(expected, rel=1e-5)
    assert result["sojourn"]["exact"]["tail"] == result["sojourn"]["tail"]
    assert result["waiting"]["quantile"] == 0
    assert result["model"]["lam"] is None


@pytest.mark.parametrize(
    "options",
    [
        "--k 12 --replicas 3 --hedge p90 --copies 3 --l 3 --overhead 2ms",
        "--k 8 --replicas 2 --hedge 15ms --slowdowns slower=5,length=3,every=12 --cancel all",
    ],
)
def test_unlimited_threads_simulate_their_exact_law(options):
    result = simulated(f"{UNLIMITED} {options}")
    exact = result["bound"]["sojourn"]["exact"]
    assert result["sojourn"]["quantile"] == pytest.approx(exact["quantile"], rel=0.015)
    assert result["sojourn"]["mean"] == pytest.approx(exact["mean"], rel=0.01)


@pytest.mark.parametrize(
    ("service", "expected"),
    [
        ("exp", sum(1 / n for n in range(2, 11))),
        ("uniform:spread=1", 2 * 9 / 11),
        ("const", 1),
        (
            "pareto:shape=1.1",
            math.gamma(11) * math.gamma(2 - 1 / 1.1) / math.gamma(11 - 1 / 1.1) / 11,
        ),
    ],
)
def test_the_mean_of_a_partial_join_is_that_of_an_order_statistic(service, expected):
    result = fjtui.bound("fanout", k=10, l=9, threads="unlimited", service=service)
    assert result.sojourn.exact.mean == pytest.approx(expected, rel=1e-6)


def test_a_server_with_thinned_poisson_jobs_is_mm1():
    result = answer("bound fanout --k 32 --tasks 8 --lam 1.6 --eps 0.01")
    assert result["sojourn"]["refined"]["quantile"] == pytest.approx(math.log(800) / 0.6)


@pytest.mark.parametrize(
    "options",
    [
        "--k 12 --replicas 3 --tasks 2 --route roundrobin --arrival hyperexp --utilization 0.6",
        "--k 6 --replicas 2 --speeds 1,2,1,1,3,1 --service erlang --utilization 0.6",
        "--k 9 --tasks 4 --l 3 --cancel all --bursts faster=3,length=5,every=50 --utilization 0.5",
    ],
)
def test_queue_bounds_hold(options):
    result = simulated(f"fanout {options}")
    for delay in ("sojourn", "waiting"):
        assert result[delay]["ci"][0] <= result["bound"][delay]["refined"]["quantile"]


@pytest.mark.parametrize(
    ("ours", "older"),
    [
        ("fanout --k 4 --l 3 --lam 0.6", "forkjoin --k 4 --l 3 --lam 0.6"),
        ("fanout --k 4 --tasks 1 --lam 2", "thinning --k 4 --tasks 1 --policy random --lam 2"),
        (
            "fanout --k 4 --replicas 4 --route roundrobin --lam 2",
            "thinning --k 4 --tasks 1 --lam 2",
        ),
        ("fanout --k 1 --threads 4 --lam 3", "sq-multiserver --k 4 --lam 3"),
        (
            "fanout --k 3 --replicas 3 --hedge 0 --copies 3 --cancel all --lam 1",
            "replication --k 3 --lam 1",
        ),
        ("forkjoin --k 3 --l 1 --cancel all --lam 1", "replication --k 3 --lam 1"),
        ("sq-forkjoin --k 3 --barrier both --lam 0.3", "splitmerge --k 3 --lam 0.3"),
    ],
)
def test_special_cases_equal_the_older_systems(ours, older):
    new, old = (simulated(f"{line} --service erlang") for line in (ours, older))
    assert new["sojourn"]["mean"] == pytest.approx(old["sojourn"]["mean"], rel=0.015)
    assert new["sojourn"]["quantile"] == pytest.approx(old["sojourn"]["quantile"], rel=0.03)
    assert new["utilization"] == pytest.approx(old["utilization"], rel=0.01)


def test_copies_at_once_have_the_mean_of_gardner_and_others():
    k = 10
    load = 0.5
    mean = sum(1 / (k * (k - 1) / (i - 1) - k * load) for i in range(2, k + 1))
    result = simulated("fanout --k 10 --replicas 10 --hedge 0 --cancel all --lam 5")
    assert result["sojourn"]["mean"] == pytest.approx(mean, rel=0.015)
    assert (result["extra_copies"], result["may_collapse"]) == (1, False)
    assert result["utilization"] == pytest.approx(load, rel=0.01)


def test_a_policy_s_costs_are_reported():
    options = "--k 4 --replicas 2 --threads 1000 --lam 100 --hedge 1"
    result = simulated(f"fanout {options}")
    late = math.exp(-1)
    assert result["extra_copies"] == pytest.approx(late, rel=0.01)
    assert result["utilization"] == pytest.approx(0.05 * (1 + late), rel=0.01)
    # After the hedge the loser runs for 1/2 + 1, and if it is the original, it has run for 1 more.
    assert result["wasted_work"] == pytest.approx(2 * late / (1 + late), rel=0.015)
    assert 0.09 < simulated(f"fanout {options} --hedge-budget 10%")["extra_copies"] <= 0.1005


def test_a_percentile_hedge_is_that_of_the_unhedged_queue():
    result = simulated("fanout --k 4 --replicas 2 --lam 0.6 --hedge p95 --cancel all")
    assert result["hedge_delay"] == pytest.approx(math.log(20) / 0.7, rel=0.015)


@pytest.mark.parametrize(
    ("options", "collapses"),
    [
        ("", True),
        ("--hedge-budget 10%", False),
        ("--cancel all", False),
        ("--lam 0.9", False),
        ("--cancel all --service erlang:shape=20 --lam 1.3 --hedge 0.1", True),
    ],
)
def test_hedging_that_can_collapse_meets_no_target(options, collapses):
    line = f"sim fanout --k 4 --replicas 2 --lam 1.1 --hedge 25 {options} --slo 99 --jobs 1e5"
    done = fj(f"{line} --eps 0.02 --seed 1")
    assert (done.code != 0) == collapses
    assert ("collapse" in done.out + done.err) == collapses


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        ("fanout --k 24 --replicas 3 --tasks 2 --threads 4", 48),
        ("fanout --k 2 --replicas 2 --speeds 1,3", 2),
        ("fanout --k 2 --replicas 2 --speeds 1,3 --route least", 4),
        ("fanout --k 3 --replicas 3 --speeds 1,1,10 --route two", 6),
        ("fanout --k 4 --replicas 2 --hedge 0", 1),
        ("forkjoin --k 8 --l 6 --cancel all", 8 / 6),
        ("sq-forkjoin --k 32 --tasks 8 --barrier both", 4 / sum(1 / n for n in range(1, 9))),
        ("sq-forkjoin --k 32 --tasks 8 --barrier start", 1 / sum(1 / n for n in range(25, 33))),
    ],
)
def test_known_limits_of_stability(arguments, limit):
    load = scenario_of(f"{arguments} --lam 1").build().model.load
    assert load.limits == pytest.approx((1 / limit, 1 / limit))


@pytest.mark.parametrize("service", ["uniform", "lognormal:cv=2", "gamma:cv=2"])
@pytest.mark.parametrize(
    "arguments",
    [
        "fanout --k 6 --replicas 2 --hedge 0.5",
        "fanout --k 6 --replicas 3 --hedge 0 --copies 3 --cancel all",
        "fanout --k 8 --replicas 2 --hedge 0 --l 2 --cancel all --same-times",
        "fanout --k 4 --replicas 2 --hedge 1 --cancel queued --speeds 1,2,1,3 --route least",
        "forkjoin --k 5 --l 2 --cancel queued",
        "sq-forkjoin --k 5 --l 2 --cancel all --overhead 0.2",
    ],
)
def test_the_measured_utilization_is_within_its_proven_limits(arguments, service):
    arguments += f" --service {service} --utilization 0.25"
    measured = simulated(arguments, 50_000)["utilization"]
    lower, upper = scenario_of(arguments).build().model.utilization_limits
    assert 0.97 * lower <= measured <= 1.03 * upper


def test_the_capacity_under_a_backlog_is_measured():
    barrier = scenario_of("sq-forkjoin --k 32 --tasks 8 --barrier start --lam 3").build()
    assert backlog_utilization(barrier.model) == pytest.approx(barrier.utilization, rel=0.02)
    # Two servers with one queue of copies: a third of the work is on copies that lose.
    pair = scenario_of("fanout --k 2 --replicas 2 --hedge 0 --cancel queued --lam 1").build()
    assert backlog_utilization(pair.model) == pytest.approx(3 / 4, rel=0.02)
    done = fj("sim sq-forkjoin --k 32 --tasks 8 --barrier start --service lognormal --lam 3.9")
    assert (done.code, "backlog" in done.err) == (3, True)


def test_an_unstable_service_is_told_what_would_mend_it():
    done = fj("sim fanout --k 24 --replicas 3 --threads 2 --lam 13")
    assert done.code == 3
    assert "--shards 8 --replicas 7, or --threads 5" in done.err


@pytest.mark.parametrize(
    ("line", "code", "mend"),
    [
        ("sim fanout --k 8 --hedge 1", 2, "--replicas 2"),
        ("sim fanout --k 8 --replicas 3", 2, "--k 6 or 9"),
        ("sim fanout --k 8 --replicas 2 --tasks 5", 2, "give --shards 5"),
        ("sim fanout --k 8 --replicas 2 --hedge 1 --copies 3", 2, "lower it"),
        ("sim fanout --k 8 --threads many", 2, "or unlimited"),
        ("sim sq-forkjoin --k 4 --tasks 5 --barrier start", 2, "raise --k"),
        ("sim forkjoin --k 4 --cancel all", 2, "needs --l"),
        ("bound fanout --k 8 --replicas 2 --hedge 1 --hedge-budget 5%", 3, "fj sim"),
        ("bound fanout --k 8 --replicas 2 --hedge 1 --mu 0.1", 3, "would then be 1; lower --lam"),
        ("bound fanout --k 8 --replicas 2 --route least", 3, "fj sim"),
        ("bound sq-forkjoin --k 8 --tasks 2 --barrier start", 3, "fj sim"),
    ],
)
def test_what_cannot_be_answered_gets_one_line(line, code, mend):
    done = fj(f"{line} --lam 0.1")
    assert (done.code, done.err.count("\n")) == (code, 1)
    assert mend in done.err


def test_cancelling_voids_exact_results_but_not_bounds():
    kept, dropped = (
        fjtui.bound("forkjoin", k=1, tasks=3, l=2, lam=0.2, cancel=how) for how in ("none", "all")
    )
    assert dropped.sojourn.refined == kept.sojourn.refined
    assert (dropped.sojourn.exact, dropped.waiting.exact) == (None, None)


def test_the_path_shows_copies_and_cancelled_work():
    path = answer("sim fanout --k 2 --replicas 2 --hedge 0 --cancel all --lam 1 --path 5")["path"]
    for first, second in zip(path[::2], path[1::2], strict=True):
        assert (first["copy"], second["copy"], first["finish"]) == (1, 2, second["finish"])
        assert {first["outcome"], second["outcome"]} == {"used", "cancelled"}
