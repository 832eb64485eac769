"""Laws given by percentiles, against NumPy's draws from them."""

import numpy as np
import pytest

from fjtui.engine.errors import InputError
from fjtui.engine.scenario import Scenario
from tests.models import model


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("lognormal:p50=10ms,p99=100ms", {50: 0.01, 99: 0.1}),
        ("weibull:p99=100ms,p50=10ms", {50: 0.01, 99: 0.1}),
        ("gamma:p10=1,p90=3", {10: 1, 90: 3}),
        ("pareto:p50=1,p99.5=6", {50: 1, 99.5: 6}),
        ("hyperexp:p50=1,p99=20", {50: 1, 99: 20}),
        ("uniform:p25=3,p75=4", {25: 3, 75: 4}),
        ("normal:p50=10,p95=13", {50: 10, 95: 13}),
        ("exp:p99=2s", {99: 2}),
        ("erlang:shape=4,p50=7", {50: 7}),
    ],
)
def test_draws_have_the_percentiles(law, expected):
    system = model("single", lam=1e-3, service=law)
    draws = system.service.sample(np.random.default_rng(1), 300_000) / system.mu
    assert np.percentile(draws, list(expected)) == pytest.approx(list(expected.values()), rel=0.03)


def test_a_unit_in_a_percentile_makes_times_seconds():
    assert Scenario.parse("single", {"service": "exp:p50=10ms"}).in_seconds
    assert not Scenario.parse("single", {"service": "exp:p50=10"}).in_seconds


@pytest.mark.parametrize(
    ("law", "mend"),
    [
        ("lognormal:p50=1", "exactly two"),
        ("lognormal:p50=2,p99=1", "the longer time"),
        ("exp:p50=1,p99=9", "takes one percentile"),
        ("erlang:p50=1,p99=3", "use gamma"),
        ("uniform:p50=1,p99=9", "try lognormal"),
        ("lognormal:p50=1,p999=9", "p99.9"),
    ],
)
def test_percentiles_that_fit_no_law_are_refused(law, mend):
    with pytest.raises(InputError, match=mend):
        model("single", lam=1, service=law)
