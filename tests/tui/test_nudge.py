import pytest
from hypothesis import given
from hypothesis import strategies as st

from fjtui.engine.catalogue import all_parameters
from fjtui.tui.form.nudge import nudged


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("k", "8", "9"),
        ("lam", "0.5", "0.55"),
        ("lam", "0.95", "1"),
        ("lam", "1", "1.1"),
        ("lam", "120/min", "130/min"),
        ("task_time", "40ms", "42ms"),
        ("utilization", "80%", "85%"),
        ("eps", "1e-4", "1e-3"),
        ("percentile", "p99.9", "p99.99"),
        ("jobs", "1e6", "1.1e6"),
    ],
)
def test_up_and_down_undo_each_other(name, low, high):
    kind = all_parameters()[name].kind
    assert (nudged(kind, low, 1), nudged(kind, high, -1)) == (high, low)


@pytest.mark.parametrize(
    ("name", "text", "direction"), [("k", "1", -1), ("eps", "0.1", 1), ("k", "many", 1)]
)
def test_a_limit_or_a_word_stays(name, text, direction):
    assert nudged(all_parameters()[name].kind, text, direction) == text


def test_a_far_step_doubles_or_halves():
    kind = all_parameters()["k"].kind
    assert [nudged(kind, "9", way, far=True) for way in (1, -1)] == ["18", "4"]


@given(st.floats(1e-9, 1e9), st.sampled_from([1, -1]))
def test_a_nudge_moves_the_way_that_was_asked(value, direction):
    moved = float(nudged(all_parameters()["lam"].kind, repr(value), direction))
    assert 0 < (moved - value) * direction <= 0.12 * value
