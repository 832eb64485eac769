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
        (q.interval((0.9, 1.2), True), "0.9 to 1.2 s"),
        (q.interval((17.881, 18.001)), "17.88 to 18.00"),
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
