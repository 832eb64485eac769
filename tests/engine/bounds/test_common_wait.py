"""The common-wait bound, against direct sums, closed forms, and simulation."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

from fjtui.engine.answers import simulate
from fjtui.engine.bounds.common_wait import CommonWait, expected_excess
from fjtui.engine.bounds.survival import ExponentialTail, TailOf
from fjtui.engine.distributions.discrete import Discrete
from fjtui.engine.errors import NoBoundError
from tests.engine.bounds.answers import bound_of, tails_of
from tests.models import scenario_of


@pytest.mark.parametrize(("count", "allowance"), [(5, 0), (5, 1), (5, 4), (100, 7), (3000, 1400)])
def test_the_expected_excess_is_just_above_the_direct_sum(count, allowance):
    chances = np.array([1, 0.9, 0.5, 0.45, 0.1, 1e-3, 1e-9])
    late = np.arange(count + 1)
    direct = stats.binom.pmf(late, count, chances[:, None]) @ np.maximum(late - allowance, 0)
    excess = expected_excess(allowance, count, np.log(chances))
    assert np.all(excess >= direct * (1 - 1e-12))
    assert excess == pytest.approx(direct, rel=1e-5, abs=1e-290)


@pytest.mark.parametrize("late", [1, 2, 3])
def test_no_joint_law_of_the_waits_beats_the_bound(late):
    """A linear program finds the worst joint law of three waits that have the given law each."""
    waits = np.array([0, 0, 0, 0, 0, 0, 0, 1, 1, 3.0])
    times = np.array([0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 1.2, 1.2, 2.4, 4.1])
    values, counts = np.unique(waits, return_counts=True)
    triples = np.array(list(itertools.product(values, repeat=3)))
    has_value = [triples[:, task] == value for task in range(3) for value in values]
    patterns = np.array([each for each in itertools.product([0, 1], repeat=3) if sum(each) >= late])
    bound = CommonWait(TailOf(Discrete.of(waits)), Discrete.of(times), tasks=3, late=late)
    for tau in (0.9, 1.9, 2.9, 3.8, 4.8, 5.9):
        chances = (triples[:, None, :, None] + times > tau).mean(axis=3)
        job_is_late = np.where(patterns, chances, 1 - chances).prod(axis=2).sum(axis=1)
        worst = optimize.linprog(-job_is_late, A_eq=has_value, b_eq=np.tile(counts / 10, 3))
        assert -worst.fun <= math.exp(bound.log_probability(tau)) + 1e-12


@pytest.mark.parametrize(("tasks", "late"), [(20, 1), (20, 6), (400, 41)])
def test_the_grids_round_up_and_cost_little(tasks, late):
    """The reference sums the formula over a fine grid of an exponential wait, for every a."""
    task = scenario_of("single --lam 0.5").build().service.time
    bound = CommonWait(ExponentialTail(math.log(0.2), 2.0), task, tasks, late)
    waits = np.linspace(0, 40, 2001)
    masses = -np.diff(0.2 * np.exp(-2 * waits), append=0)
    masses[0] += 0.8  # Each cell's chance is at its start, so the reference errs low.
    counts = np.arange(tasks + 1)
    allowances = np.arange(late)
    weights = np.maximum(counts[:, None] - allowances, 0) / (late - allowances)

    def reference(tau):
        chances = np.exp(-np.maximum(tau - waits, 0))
        return (masses @ stats.binom.pmf(counts, tasks, chances[:, None]) @ weights).min()

    for eps in (0.1, 1e-12):
        tau = bound.quantile(math.log(eps))
        assert reference(tau) <= eps < reference(0.97 * tau)


@pytest.mark.parametrize("eps", [0.1, 1e-6, 1e-12, 1e-100])
def test_two_copies_at_once_have_the_closed_form(eps):
    """Each server is M|M|1 at the load 0.6, and the quicker of two times has the rate 2."""

    def log_excess(tau):
        waited = 0.6 * 2 / (2 - 0.4) * (math.exp(-0.4 * tau) - math.exp(-2 * tau))
        return math.log(5 * (waited + math.exp(-2 * tau)) / eps)

    tau = optimize.brentq(log_excess, 0, 1000)
    answer = bound_of(f"fanout --shards 5 --replicas 2 --lam 0.6 --hedge 0 --eps {eps}")
    assert tau <= answer.sojourn.refined.quantile <= 1.02 * tau
    assert answer.waiting.refined.quantile == pytest.approx(math.log(5 * 0.6 / eps) / 0.4)
    assert answer.sojourn.lower is None
    assert answer.waiting.lower is None


@pytest.mark.parametrize(
    "policy", ["--hedge 1.5", "--hedge p90 --copies 3", "--hedge 1 --same-times --overhead 0.2"]
)
def test_with_threads_to_spare_the_bound_is_that_of_no_queue(policy):
    service = f"fanout --shards 30 --replicas 3 --service lognormal --lam 1 {policy}"
    exact = tails_of(f"{service} --threads unlimited").exact.quantile(1e-4)
    assert exact <= tails_of(f"{service} --threads 64").refined.quantile(1e-4) <= 1.03 * exact


@pytest.mark.parametrize(
    "arguments",
    [
        "fanout --shards 6 --replicas 2 --threads 4 --utilization 0.3 --hedge 1",
        "fanout --shards 6 --replicas 3 --tasks 4 --utilization 0.2 --hedge 0.5 --copies 3 --l 3",
        "fanout --shards 4 --replicas 2 --utilization 0.2 --hedge p90 --cancel all --overhead 0.3",
        "fanout --shards 2 --replicas 2 --utilization 0.3 --hedge 1 --speeds 1,2,1,0.7",
        "fanout --shards 4 --replicas 2 --utilization 0.3 --hedge 0 --same-times --arrival erlang",
        "fanout --shards 20 --replicas 2 --threads 4 --utilization 0.4 --l 17 --route roundrobin",
        "fanout --shards 20 --threads 4 --utilization 0.3 --l 18 --service lognormal",
        "sq-forkjoin --k 40 --tasks 20 --utilization 0.3 --l 17 --service lognormal",
    ],
)
def test_a_simulation_lies_below_the_bound_and_within_a_factor_of_four(arguments):
    """The factor only guards against a useless bound. Hedging on one thread comes near it."""
    scenario = scenario_of(f"{arguments} --eps 0.02 --jobs 4e4 --seed 1 --workers 1")
    run = simulate(scenario.build(), scenario.question(0.02), scenario.effort())
    bound = run.bound.sojourn.refined
    assert run.sojourn.ci[0] <= bound.quantile <= 4 * run.sojourn.quantile
    assert run.sojourn.mean_ci[0] <= bound.mean <= 4 * run.sojourn.mean
    assert run.waiting.mean_ci[0] <= run.bound.waiting.refined.mean


@pytest.mark.parametrize("system", ["fanout --k 400 --threads 8", "sq-forkjoin --k 4000"])
def test_a_partial_join_at_light_load_is_close_to_an_idle_one(system):
    """The idle job's quantile is that of the 190th of 200 lognormal times, which is a beta law."""
    sigma = math.sqrt(math.log(2))
    share = stats.beta.ppf(0.99, 190, 11)
    idle = stats.lognorm.ppf(share, sigma, scale=math.exp(-(sigma**2) / 2))
    known = tails_of(f"{system} --tasks 200 --l 190 --service lognormal --utilization 0.05")
    assert idle <= known.refined.quantile(0.01) <= 1.15 * idle


def test_a_heavy_tail_with_threads_has_a_far_quantile_and_a_mean():
    service = "fanout --shards 1000 --replicas 2 --threads 4 --utilization 0.3 --service pareto"
    bound = bound_of(f"{service} --hedge 2 --eps 1e-12").sojourn.refined
    assert bound.mean < bound.quantile < math.inf


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--utilization 0.5 --cancel all", "would then be 1;"),
        ("--utilization 0.4 --copies 3", "would then be 1.2;"),
        ("--utilization 0.3 --slowdowns slower=3,length=20,every=500", "slow spells as permanent"),
    ],
)
def test_there_is_no_bound_if_the_servers_cannot_carry_every_copy(options, words):
    with pytest.raises(NoBoundError, match=words):
        bound_of(f"fanout --shards 4 --replicas 3 --hedge 5 {options}")
