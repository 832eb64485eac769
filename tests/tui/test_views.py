import json
import re

import numpy as np
import pytest

from fjtui.engine.results import TaskRecord
from fjtui.engine.studies.figures import FIGURES
from fjtui.tui.views.schedule import Schedule, Stretch
from fjtui.tui.wording import for_screen, without_dashes
from fjtui.tui.work.page import Timeline
from tests.tui.driving import LARGE, QUICK, exploring, in_event_loop, output_of


@pytest.mark.parametrize(
    ("keys", "shown", "command"),
    [
        (("f3", "down", "tab", "tab", "space"), "simulated", "sweep .* --over k=1:64:x2 --sim$"),
        (("f4", "down"), "sq-forkjoin", "compare .* --by bound$"),
        (("f5", "down", "down"), "Fewest servers", "plan .* --tasks 4 .*--solve k$"),
        (("f6",), "job's task", "sim .* --seed 1 --path 30$"),
        (("f7",), "Fig. 2", "figure 2"),
    ],
)
@pytest.mark.slow
@in_event_loop
async def test_a_view_exports_what_its_copied_command_prints(
    workers, tmp_path, keys, shown, command
):
    async with exploring(workers, options=QUICK | {"jobs": 20_000, "tau": 9}) as user:
        await user.press(*keys)
        await user.settle()
        assert shown in user.screen()
        copied = await user.copied()
        assert re.match(f"fj {command}", copied), copied
        assert await user.exported(tmp_path / "data.csv") == output_of(copied, "--format", "csv")
        assert json.loads(await user.exported(tmp_path / "data.json"))


@in_event_loop
@pytest.mark.slow
async def test_a_study_follows_the_form_and_goes_stale_on_a_bad_value(workers):
    async with exploring(workers, options=QUICK | {"slo": 20}) as user:
        await user.press("f5")
        await user.settle()
        first = user.main.view.page
        await user.focus("slo")
        await user.paste("0.01")
        await user.settle()
        assert user.main.view.page is first and user.main.view.stale
        assert "out of reach" in user.screen()
        await user.paste("30")
        await user.settle()
        assert "within 30" in user.screen() and not user.main.view.stale
        await user.press("f3")
        await user.paste("kk=1,2")
        await user.settle()
        assert "cannot vary 'kk'" in user.screen()
        await user.press("f2")
        await user.settle()
        assert user.tail.answer.simulated.data["slo"] == 30


@in_event_loop
async def test_plan_shares_slo_with_the_form_and_errors_name_fields(workers):
    async with exploring(workers, options=QUICK | {"slo": 20}) as user:
        await user.press("f5", "tab")
        assert "slo    20" in user.screen()
        await user.press(*"0.01")
        await user.settle()
        assert user.form.draft.options["slo"] == user.form.field("slo").editor.value == "0.01"
        assert "slo" in (status := user.main.view.answer_panel.text) and "--" not in status
        await user.press("ctrl+u")
        assert "slo" not in user.form.draft.options and not user.form.field("slo").editor.value


def test_a_shell_command_and_a_users_text_keep_their_dashes():
    text = "--task-time of a--b.csv is '--k'; fj sim --trace (see --time-unit)"
    shown = "task-time of a--b.csv is '--k'; fj sim --trace (see time-unit)"
    assert for_screen(text).plain == without_dashes(text) == shown


@pytest.mark.slow
@in_event_loop
async def test_a_sweep_simulates_by_itself_where_there_is_no_bound(workers):
    options = QUICK | {"service": "pareto:shape=4", "jobs": 20_000, "eps": 0.1}
    options |= {"slowdowns": "slower=9,length=2,every=999"}
    async with exploring(workers, options=options) as user:
        await user.press("f3")
        await user.paste("k=1,2")
        await user.settle()
        assert "● simulated" in user.screen() and "a bound is missing" in user.screen()
        assert (await user.copied()).endswith("--over k=1,2 --sim")


@in_event_loop
@pytest.mark.slow
async def test_the_mouse_switches_views_and_compare_ranks_by_simulation(workers):
    async with exploring(workers, options=QUICK | {"jobs": 20_000}) as user:
        await user.pilot.click(offset=(user.screen().index("Compare"), 0))
        await user.settle()
        assert "Best: sq-forkjoin" in user.screen() and "(estimated)" in user.screen()
        assert not user.form.display
        await user.press("ctrl+f")
        assert user.form.has_focus_within
        await user.pilot.click(offset=(user.screen().splitlines()[-1].index("Help"), 23))
        assert "Keys" in user.screen()


@in_event_loop
@pytest.mark.slow
async def test_the_timeline_scrolls_zooms_and_marks_a_job(workers):
    async with exploring(workers, "splitmerge", QUICK) as user:
        await user.press("f6")
        await user.settle()
        gantt, first = user.main.view.gantt, user.screen()
        assert "blocked" in first and "╳" in gantt.render_line(2).text + gantt.render_line(3).text
        await user.press("right")
        assert gantt.scroll_x > 0 and user.screen() != first
        width = gantt.virtual_size.width
        await user.press("plus", "n", "n")
        assert gantt.virtual_size.width > 1.8 * width and "Job 2: in at" in user.screen()
        await user.press(*["minus"] * 4)
        assert gantt.max_scroll_x == 0
        await user.pilot.click(gantt, offset=(4, 2))
        assert gantt.marked == 1


def test_a_schedule_shows_work_blocking_and_idling_and_lose_no_short_task():
    def task(job, server, start, finish, departure):
        times = {"arrival": start, "start": start, "finish": finish, "departure": departure}
        return TaskRecord(job=job, task=server, stage=1, server=server, **times)

    records = (task(1, 1, 0, 4, 4), task(1, 2, 0, 1, 4), task(2, 2, 6.1, 6.2, 6.2))
    schedule = Schedule(Timeline(records, servers=2, tiers=1, blocking=True, in_seconds=False))
    assert schedule.stretches(schedule.rows[1], np.arange(9.0)) == [
        Stretch("used", 1, 1),
        Stretch("blocked", 1, 3),
        Stretch("idle", 0, 2),
        Stretch("used", 2, 1),
        Stretch("idle", 0, 1),
    ]


@in_event_loop
@pytest.mark.slow
async def test_a_figure_opens_as_a_model_and_that_can_be_undone(workers):
    async with exploring(workers, options=QUICK | {"jobs": 1000}, size=LARGE) as user:
        before = user.form.draft
        await user.press("f7")
        assert all(f" {name} " in user.screen() for name in FIGURES)
        await user.press("down", "enter")
        await user.until(lambda: user.main.view is user.tail)
        await user.bounded()
        assert user.form.draft.options == FIGURES["3a"].scenario.written
        assert user.tail.answer.bounds.eps == 1e-6
        await user.press("ctrl+z")
        await user.until(lambda: user.form.draft == before)
