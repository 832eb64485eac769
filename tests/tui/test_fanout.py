import numpy as np
import pytest

from fjtui.engine.answers import task_path
from fjtui.engine.options.fanout_kinds import CountOrUnlimited, TimeOrPercentile
from fjtui.tui.form.nudge import nudged
from fjtui.tui.views.schedule import Schedule
from fjtui.tui.work.page import Timeline
from tests.models import model
from tests.tui.driving import exploring, in_event_loop

HEDGED = {"k": 4, "replicas": 2, "threads": 2, "lam": 2, "hedge": 0.5, "cancel": "all"}


def schedule_of(system, **options):
    path = task_path(model(system, **options), 40, seed=1).path
    return Schedule(Timeline(path, options["k"], 1, False, False, barrier="barrier" in options))


def shares(schedule):
    """The share of the chart that each state covers, summed over the rows."""
    edges, covered = np.linspace(0, schedule.end, 20_001), {}
    for row in schedule.rows:
        for state, _, length, is_copy in schedule.stretches(row, edges):
            covered[state, is_copy] = covered.get((state, is_copy), 0) + length / 20_000
    return covered


@pytest.mark.parametrize("cancel", ["none", "all"])
def test_each_copy_has_a_thread_to_itself_and_is_drawn_at_its_length(cancel):
    schedule = schedule_of("fanout", **HEDGED | {"cancel": cancel})
    assert [schedule.label(row) for row in schedule.rows][:3] == ["s1/1", "s1/2", "s2/1"]
    assert len(schedule.rows) == 8
    work = {}
    for r in schedule.timeline.records:
        key = r.outcome, r.copy > 1
        work[key] = work.get(key, 0) + (r.finish - r.start) / schedule.end
    drawn = {key: share for key, share in shares(schedule).items() if key[0] != "idle"}
    assert len(drawn) == 4 and drawn == pytest.approx(work, abs=2e-3)


def test_a_barrier_blocks_only_the_servers_of_its_job():
    schedule = schedule_of("sq-forkjoin", k=5, tasks=2, lam=0.8, barrier="both")
    held = sum(r.departure - r.finish for r in schedule.timeline.records) / schedule.end
    assert shares(schedule)["blocked", False] == pytest.approx(held, abs=2e-3) and held > 0.1


def test_nudges_reach_unlimited_threads_and_step_through_percentiles():
    threads, hedge = CountOrUnlimited(1, 100), TimeOrPercentile()
    assert [nudged(threads, text, -1) for text in ("2", "1")] == ["1", "unlimited"]
    assert nudged(threads, "unlimited", 1) == "1"
    assert [nudged(hedge, text, 1) for text in ("", "p95", "p99.9", "20ms")] == [
        "p95",
        "p98",
        "p99.9",
        "22ms",
    ]


@in_event_loop
async def test_unlimited_threads_and_a_law_by_percentiles(workers):
    options = {"k": 100, "service": "lognormal", "task_time": 3, "eps": 0.01, "jobs": 1000}
    async with exploring(workers, "fanout", options) as user:
        await user.focus("threads")
        await user.press("down")
        await user.focus("service")
        await user.press("tab", "tab", *"1s", "tab", *"9s")
        await user.bounded()
        given = user.form.draft.options
        assert given["service"] == "lognormal:p50=1s,p99=9s" and given["threads"] == "unlimited"
        assert not given.keys() & {"task_time", "utilization", "lam"}
        # The slowest of 100 has its p99 where one task has 0.99 ** 0.01: at z = 3.7177.
        exact = user.tail.answer.bounds.figures["Exact"].quantile
        assert exact == pytest.approx(9 ** (3.7177 / 2.32635), rel=1e-3)
        await user.until(lambda: user.form.field("lam").editor.placeholder == "not needed")


@in_event_loop
@pytest.mark.slow
async def test_the_tail_view_shows_the_cost_of_hedging_and_warns_of_collapse(workers):
    calm = {"k": 4, "replicas": 2, "lam": 1.05, "hedge": 40, "jobs": 5000, "eps": 0.1}
    async with exploring(workers, "fanout", calm) as user:
        await user.settle()
        assert "These copies or retries can collapse" in user.screen()
        assert "Warning" in user.screen() and "Hedging after 40 sends" in user.details()
        await user.focus("slo")
        await user.paste("1000")
        await user.settle()
        assert "The target of 1,000 at p90 is NOT met: the service can" in user.screen()
