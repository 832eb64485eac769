"""The reports of a replay. Their figures are set by hand here, so only the wording is tested."""

import io
import math
from dataclasses import replace

import pytest
from rich.console import Console

import fjtui
from fjtui.engine.studies.replay_findings import MeasuredRun, Obstacle
from fjtui.render.formats import flatten
from fjtui.render.replay_estimate import Estimate
from fjtui.render.replay_plan_view import replay_plan_table
from fjtui.render.replay_sweep_chart import replay_sweep_chart
from fjtui.render.replay_sweep_view import replay_rows, replay_sweep_table
from fjtui.render.replay_view import replay_table
from tests.cli.running import fj
from tests.spark_model import log_of


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """Six jobs in a row, each of eight tasks of 1 s, on one executor of four slots."""
    path = tmp_path_factory.mktemp("spark") / "log"
    path.write_bytes(log_of([100, [[1000] * 8]] * 6, 4))
    return str(path)


def text_of(table, width=200):
    console = Console(file=io.StringIO(), width=width)
    console.print(table)
    return console.file.getvalue()


@pytest.mark.parametrize(
    ("seconds", "ends", "time", "shown"),
    [
        (9.234, (8.17, 10.2), "9.2 s", "8.1 to 11 s"),
        (46.16, (45.91, 47.02), "46.2 s", "45.9 to 47.1 s"),
        (187.3, (151.0, None), "190 s", "150 s or more"),
        (0.3, (0.3, 0.6), "300 ms", "300 to 600 ms"),
        (540.0, (400.0, 900.0), "540 s", "400 to 900 s"),
        (3894.7, None, "64.9 min", "-"),
    ],
)
def test_digits_follow_the_range_which_is_rounded_outwards(seconds, ends, time, shown):
    estimate = Estimate(seconds, ends)
    assert (estimate.time(), estimate.ends()) == (time, shown)


def test_rounding_never_takes_a_time_past_a_deadline_that_it_meets():
    assert Estimate(126.0, (100.0, 150.0)).time(at_most=127.0) == "120 s"


def test_a_replay_leads_with_its_estimate_and_says_what_to_do(log):
    result = fjtui.replay(trace=log, k=8)
    obstacle = Obstacle(stage=3, job=2, cause="[b]few files", setting="split them", saving=4.26)
    result = replace(
        result,
        replayed=replace(result.replayed, makespan=6.54, range=(5.0, 9.0)),
        recut_share=0.724,
        cache_fits_from=12,
        next_size=32,
        obstacles=(obstacle,),
    )
    text = text_of(replace(replay_table(result), is_explained=True))
    first, *_ = text.splitlines()
    assert first == "Estimated run time on 8 slots (2 executors): 6.5 s (range 5 to 9 s)."
    for words in (
        "72% of the work",
        "fits from 12 slots (3 executors)",
        "run on 32 slots",
        "[b]few",
        "4.3 s",
    ):
        assert words in text
    assert "Error" not in text


@pytest.mark.parametrize(
    ("safe", "ending"),
    [
        (1, "1 executor, which is safe over the range."),
        (3, "1 executor, or 3 to be safe."),
        (None, "1 executor; no size is safe, as every range ends above the target."),
    ],
)
def test_a_plan_gives_the_safe_size_beside_the_likely_one(log, safe, ending):
    plan = fjtui.plan(trace=log, deadline="20s")
    plan = replace(plan, executors=1, safe_executors=safe, safe_value=safe and 4 * safe)
    first, *_ = text_of(replay_plan_table(plan)).splitlines()
    assert first == f"Estimated size for a run within 20 s: {ending}"


def test_an_open_range_and_measured_runs_show_in_table_rows_and_chart(log):
    sweep = fjtui.replay(trace=log, over="k=2,4,8")
    small, *others = sweep.points
    sweep = replace(
        sweep,
        points=(replace(small, makespan=24.5, range=(20.0, None)), *others),
        measured_runs=(
            MeasuredRun(slots=4, makespan=12.5, path="a"),
            MeasuredRun(slots=8, makespan=7.25, path="b"),
        ),
    )
    text = text_of(replay_sweep_table(sweep), 80)
    assert "20 s or more" in text.splitlines()[0]
    assert any(line.split()[:1] == ["8"] and "7.25 s" in line for line in text.splitlines())

    row = flatten(next(replay_rows(sweep)))
    assert (row["range.low"], row["range.high"]) == (20.0, None)

    assert [row["measured_makespan"] for row in replay_rows(sweep)] == [None, 12.5, 7.25]

    series = {each.label: each for each in replay_sweep_chart(sweep).series}
    assert series["range"].high[0] == math.inf
    assert (series["measured"].x, series["measured"].y) == ([4, 8], [12.5, 7.25])


def test_a_charted_plan_has_its_range_at_every_size_and_the_same_answer(log):
    words = f"plan --trace {log} --deadline 20s --json"
    charted = fj(f"{words} --plot")
    assert "░░ range" in charted.err
    assert charted.json == fj(words).json
