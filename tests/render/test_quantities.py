import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fjtui.engine.options.units import parse_time
from fjtui.render import quantities as q


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (q.number(33.17620, 6), "33.1762"),
        (q.number(100.0), "100"),
        (q.number(12345.6), "12,346"),
        (q.number(0.99999), "1"),
        (q.number(1e-300), "1e-300"),
        (q.number(None), "-"),
        (q.number(math.inf), "infinite"),
        (q.duration(0.25, True), "250 ms"),
        (q.duration(0.25, False), "0.25"),
        (q.duration(900, True), "15 min"),
        (q.estimate_interval((0.9, 1.2), True), "0.9 to 1.2 s"),
        (q.estimate_interval((17.881, 18.001), False), "17.88 to 18.00"),
        (q.rate(0.1, True), "6/min"),
        (q.percent(0.9999), "99.99%"),
        (q.quantile_name(1e-3), "p99.9"),
        (q.quantile_name(0.5), "p50"),
        (q.quantile_name(1e-300), "eps 1e-300"),
        (q.odds(1e-6), "1 job in 1,000,000"),
    ],
)
def test_wording(shown, expected):
    assert shown == expected


@given(st.floats(-12, 9))
def test_a_shown_time_reads_back(exponent):
    seconds = 10**exponent
    assert parse_time(q.duration(seconds, True).replace(",", "")) == pytest.approx(seconds, 1e-3)


@given(st.floats(1e-9, 600))
def test_a_rounded_bound_stays_true_and_close(seconds):
    def read(text):
        return parse_time(text.replace(",", "").replace(" ", ""))

    slack = 1 + 1e-9
    assert seconds / slack <= read(q.upper_bound(seconds, True)) <= seconds * 1.01 * slack
    assert seconds / 1.01 / slack <= read(q.lower_bound(seconds, True)) <= seconds * slack


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (q.upper_bound(0.1 + 0.2, True), "300 ms"),  # The sum is 0.30000000000000004.
        (q.upper_bound(0.9997, True), "1 s"),
        (q.upper_bound(34.991, False, target=35), "34.991"),
        (q.lower_bound(35.02, False, target=35), "35.02"),
        (q.figure(0.15004, True, target=0.15), "150.04 ms"),
        (q.figure(0.15, True, target=0.15), "150 ms"),
        (q.upper_bound(math.inf, True), "infinite"),
        (q.estimate(28.04, (27.4, 28.9), False), "28.0"),
        (q.estimate(0.2813, (0.2, 0.4), True), "280 ms"),
        (q.estimate_interval((27.4, 30.01), False, target=30), "27.40 to 30.01"),
        (q.estimate_interval((1.14e-6, 3.3e-6), False), "1.1e-6 to 3.3e-6"),
    ],
)
def test_digits_match_what_is_known(shown, expected):
    assert shown == expected
