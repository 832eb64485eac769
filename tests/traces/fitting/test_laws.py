import numpy as np
import pytest
from scipy import stats

from fjtui.engine.distributions.catalogue import LAWS, LawKind
from fjtui.traces.fitting.laws import rank_laws
from fjtui.traces.fitting.survival import SURVIVAL, quantiles, survival

EXAMPLES = [
    "exp",
    "const",
    "erlang:shape=3",
    "gamma:cv=1.6",
    "hyperexp:cv=2",
    "uniform:spread=0.5",
    "normal:cv=0.3",
    "weibull:shape=0.6",
    "lognormal:cv=1",
    "pareto:shape=2.5",
]


def draws(law, count=20_000, seed=1):
    return 0.2 * LawKind().parse(law).sample(np.random.default_rng(seed), count)


def test_every_law_with_a_formula_is_a_candidate():
    assert {law.name for law in SURVIVAL} == set(LAWS) - {"empirical"}


@pytest.mark.parametrize("text", [*EXAMPLES, "normal:cv=2"])
def test_survival_agrees_with_the_laws_own_draws(text):
    law, x = LawKind().parse(text), np.array([0.1, 0.7, 0.99, 1.2, 3.0])
    observed = (draws(text, 100_000)[:, None] > 0.2 * x).mean(axis=0)
    assert survival(law, x) == pytest.approx(observed, abs=0.006)


def test_quantiles_invert_the_survival():
    eps = np.array([0.5, 1e-3])
    assert quantiles(LawKind().parse("exp"), eps) == pytest.approx(-np.log(eps))


@pytest.mark.parametrize("text", EXAMPLES)
def test_the_true_law_ranks_first_and_can_be_pasted(text):
    best, truth = rank_laws(draws(text))[0], LawKind().parse(text)
    pasted = LawKind().parse(best.law)
    assert type(pasted) is type(truth)
    assert best.p99 == pytest.approx(0.2 * quantiles(truth, np.array([0.01]))[0], rel=0.08)
    assert best.distance < 0.03


def test_exponential_data_is_seldom_given_a_needless_parameter():
    assert sum(rank_laws(draws("exp", 1000, seed))[0].law == "exp" for seed in range(10)) >= 8


def test_distance_is_the_wasserstein_distance():
    times = draws("lognormal:cv=1.5", 3000)
    for candidate in rank_laws(times):
        other = candidate.shape.sample(np.random.default_rng(2), 200_000)
        expected = stats.wasserstein_distance(times / times.mean(), other)
        assert candidate.distance == pytest.approx(expected, abs=0.015), candidate.law


def test_no_law_is_close_to_two_humps():
    times = np.concatenate((draws("gamma:cv=0.1"), 10 * draws("gamma:cv=0.1")))
    assert not any(candidate.close for candidate in rank_laws(times))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("times", [[0] * 11 + [5], [1e-9] * 20 + [1e9], [0.001] * 6 + [0.002] * 6])
def test_zeros_ties_and_outliers_give_finite_distances(times):
    assert all(0 <= candidate.distance <= 2 for candidate in rank_laws(np.array(times, float)))
