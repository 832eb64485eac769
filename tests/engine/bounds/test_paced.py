"""Paced stages, and the queue with constant gaps on which they rest."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import gamma

from fjtui.engine.bounds import paced, steady_queue
from fjtui.engine.bounds.octaves import sum_of_copies
from fjtui.engine.bounds.survival import ExponentialTail
from fjtui.engine.distributions.basic_times import GammaTime
from fjtui.engine.distributions.discrete import Discrete
from fjtui.engine.distributions.skewed import Lognormal, Pareto
from fjtui.engine.errors import NoBoundError
from tests.engine.bounds.answers import bound_of, tails_of

JOBS = 200_000


def chances(bound, x):
    return np.exp(bound.log_at(np.asarray(x, float)))


def departures(entries, times):
    """Lindley's recursion for one queue, written as a running maximum."""
    done = np.cumsum(times)
    return done + np.maximum.accumulate(entries - (done - times))


def tandem(gaps, draw, servers, tiers):
    """Return each job's sojourn and waiting time. `draw(server)` gives that server's times."""
    arrivals = np.cumsum(gaps)
    entries = arrivals
    for _ in range(tiers):
        times = [draw(server) for server in range(servers)]
        ends = np.array([departures(entries, own) for own in times])
        entries = ends.max(axis=0)
    return entries - arrivals, (ends - times).max(axis=0) - arrivals


def lognormal(rng, size=JOBS):
    """Times with mean 1 and a standard deviation of 1."""
    return rng.lognormal(-math.log(2) / 2, math.sqrt(math.log(2)), size)


@pytest.mark.parametrize("gap", [1.05, 1.3, 2, 6])
def test_the_steady_wait_is_just_above_that_of_exponential_service(gap):
    """In D|M|1, P[W > x] = s·e^(−(1 − s)x), where s = e^(−gap·(1 − s))."""
    root = brentq(lambda s: s - math.exp(-gap * (1 - s)), 0, 1 - 1e-6)
    bound = steady_queue.steady_wait(gap, GammaTime(1, 1.0))
    x = np.linspace(0, 40 / (1 - root), 400)
    assert np.all(chances(bound, x) >= root * np.exp(-(1 - root) * x))
    assert bound.quantile(math.log(1e-6)) < 1.1 * math.log(root / 1e-6) / (1 - root)


def test_the_steady_wait_of_a_walk_by_whole_steps_is_geometric():
    """Steps of +1 with the chance 1/4, else −1, pass n with the chance 3^−(n + 1)."""
    bound = steady_queue.steady_wait(1.0, Discrete.of(np.array([0.0, 0.0, 0.0, 2.0])))
    whole = np.arange(12)
    assert np.all(chances(bound, whole + 0.5) >= 3.0 ** -(whole + 1))


def test_the_steady_wait_of_a_power_law_meets_its_asymptote():
    """Far out, P[W > x] is E[(Q − x)⁺] over the gap less the mean (Pakes; Veraverbeke)."""
    x = np.array([1e4, 1e8])
    least = 0.6  # Pareto times of shape 2.5 and mean 1 start here.
    asymptote = least**2.5 * x**-1.5 / 1.5 / 0.5
    ratios = chances(steady_queue.steady_wait(1.5, Pareto(shape=2.5)), x) / asymptote
    assert np.all((ratios > 1) & (ratios < 1.1))


def test_poisson_arrivals_stand_in_where_the_iteration_proves_nothing(monkeypatch):
    """In M|M|1 at the load 1/2, P[W > x] = e^(−x/2)/2."""
    monkeypatch.setattr(steady_queue, "_MOST_ROUNDS", 1)
    bound = steady_queue.steady_wait(2.0, GammaTime(1, 1.0))
    assert chances(bound, [4])[0] == pytest.approx(math.exp(-2) / 2, rel=0.02)


@pytest.mark.parametrize(("pace", "drop"), [(1.6, 0.4), (1.6, 0.03), (4, 1)])
def test_the_bound_on_a_lag_is_above_its_definition(pace, drop):
    timetable = pace * np.arange(5 * JOBS)
    sojourns = departures(timetable, lognormal(np.random.default_rng(1), 5 * JOBS)) - timetable
    drops = drop * np.arange(5 * JOBS)
    lags = np.maximum.accumulate(sojourns + drops) - drops
    x = np.quantile(lags, [0.5, 0.9, 0.99])
    _, sojourn = paced._steady_delays(pace, Lognormal(cv=1))
    ratios = chances(paced.Lag(sojourn, Lognormal(cv=1), pace, drop), x) / [0.5, 0.1, 0.01]
    assert np.all((ratios > 1) & (ratios < 4))


@pytest.mark.parametrize("count", [2, 7, 1000])
def test_a_sum_of_exponential_times_is_just_above_the_gamma_law(count):
    total = sum_of_copies(ExponentialTail(0.0, 1.0), count, 1.0)
    for eps in (0.5, 1e-3, 1e-6):
        assert 1 <= total.quantile(math.log(eps)) / gamma.isf(eps, count) < 1.03
    # This far out, the allowance for the transforms' error counts.
    assert 1 <= total.quantile(math.log(1e-30)) / gamma.isf(1e-30, count) < 1.3


def assert_above(arguments, delays, most):
    for delay, simulated in zip(("sojourn", "waiting"), delays, strict=True):
        bound = tails_of(f"multistage {arguments}", delay=delay).refined
        assert bound.source.startswith("Paced stages")
        assert simulated.mean() < bound.mean()
        for eps in (0.5, 0.1, 1e-2, 1e-3):
            assert np.quantile(simulated, 1 - eps) < bound.quantile(eps)
        assert bound.quantile(1e-3) < most * np.quantile(simulated, 0.999)


@pytest.mark.parametrize(("servers", "tiers", "most"), [(1, 2, 2), (4, 3, 2), (3, 12, 3.5)])
def test_heavy_tails_are_bounded_over_several_stages(servers, tiers, most):
    """The delays are simulated here. `most` has no outside source: it guards tightness."""
    rng = np.random.default_rng(2)
    delays = tandem(rng.exponential(2.5, JOBS), lambda _: lognormal(rng), servers, tiers)
    assert_above(f"--k {servers} --h {tiers} --lam 0.4 --service lognormal", delays, most)


def test_several_tasks_overhead_speeds_and_constant_gaps_count():
    rng = np.random.default_rng(3)
    speeds = [2, 1.7, 0.8, 1, 1.3]

    def draw(server):
        tasks = 2 if server < 2 else 1
        return sum(lognormal(rng) / speeds[server] + 0.3 for _ in range(tasks))

    delays = tandem(np.full(JOBS, 4.0), draw, 5, 2)
    servers = "--k 5 --tasks 7 --speeds 2,1.7,0.8,1,1.3 --overhead 0.3"
    assert_above(f"{servers} --lam 0.25 --arrival const --service lognormal", delays, 2)


def test_light_tails_take_paced_stages_at_high_load():
    rng = np.random.default_rng(4)
    delays = tandem(rng.exponential(1.25, JOBS), lambda _: rng.gamma(4, 0.25, JOBS), 30, 6)
    assert_above("--k 30 --h 6 --lam 0.8 --service erlang:shape=4", delays, 3)


@pytest.mark.parametrize("method", [paced.paced_on_lattices, paced.paced_in_closed_form])
def test_both_forms_are_above_the_exact_tail_of_markovian_queues_in_tandem(method):
    """The delay of M|M|1 queues in tandem is Erlang (Reich)."""
    bound = method(tails_of("multistage --k 1 --h 3 --lam 0.5")._analysis, 3).survival
    for eps in (0.5, 1e-3, 1e-12, 1e-30):
        assert 1 < bound.quantile(math.log(eps)) / gamma.isf(eps, 3, scale=2) < 5


def test_the_general_form_is_no_lower():
    arguments = "multistage --k 4 --lam 0.5 --service lognormal"
    general = tails_of(arguments, general=True).refined.quantile(1e-3)
    assert tails_of(arguments).refined.quantile(1e-3) < general < math.inf


def test_an_infinite_variance_leaves_the_mean_unbounded():
    result = bound_of("multistage --k 2 --lam 0.3 --service pareto:shape=1.8 --eps 1e-2")
    assert result.sojourn.refined.mean == math.inf
    assert result.sojourn.lower.quantile < result.sojourn.refined.quantile < math.inf


def test_too_small_a_chance_is_refused():
    with pytest.raises(NoBoundError, match="do not reach down to"):
        bound_of("multistage --k 2 --lam 0.3 --service lognormal --eps 1e-60")
