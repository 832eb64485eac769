"""What the views of studies show while they work, and how they label it."""

import re
from threading import Event

import pytest
from rich.console import Console

from fjtui.tui.draft import Draft
from fjtui.tui.work.channel import Channel
from fjtui.tui.work.page import Page
from fjtui.tui.work.studies import compare_job, plan_job, sweep_job
from tests.tui.driving import QUICK, exploring, in_event_loop

HEAVY = {"k": 2, "utilization": 0.3, "service": "lognormal:cv=1", "jobs": 4000, "eps": 0.1}


class EagerChannel(Channel):
    """Sends every partial result, however quick the job is."""

    def offer_partial(self, make):
        self.send(self.preview(make()))


def pages_of(job, draft, options):
    sent = []
    job(EagerChannel(sent.append, Event()), draft.with_defaults(seed=1), options)
    return [item for item in sent if isinstance(item, Page)]


def text_of(renderable):
    console = Console(width=200)
    with console.capture() as captured:
        console.print(renderable)
    return captured.get()


def test_a_row_without_its_simulation_says_that_it_is_running():
    first, *_, last = pages_of(compare_job, Draft("forkjoin", HEAVY), {})
    assert "running" in text_of(first.report) and "--by sim" not in text_of(first.report)
    assert "running" not in text_of(last.report)


@pytest.mark.slow
def test_a_graphs_plan_shows_its_search_for_a_target_near_the_present_latency():
    services = {"only": {"threads": 1, "task_time": 1}}
    draft = Draft("graph", {"services": services, "lam": 0.5, "eps": 0.1, "jobs": 20_000})
    *searching, answer = pages_of(plan_job, draft, {"solve": "lam"})
    assert all(page.partial for page in searching) and searching[-1].picture.series
    assert "seems to meet" in text_of(searching[-1].report) and not answer.partial
    # The p90 of this M/M/1 queue is ln(10) / (1 - 0.5) = 4.6.
    target = float(re.search(r"--slo (\S+)", answer.command)[1])
    assert 4.6 < target <= 10


def test_a_graph_without_queues_is_swept_over_the_percentile():
    draft = Draft("graph", {"services": {"only": {"task_time": 1}}, "jobs": 4000})
    page = pages_of(sweep_job, draft, {"over": ["utilization=0.1:0.9:0.1"]})[-1]
    assert "--over percentile=" in page.command and page.picture.series


@in_event_loop
@pytest.mark.slow
async def test_the_sim_box_is_ticked_while_a_sweep_is_simulated_unasked(workers):
    graph = {"services": {"only": {"threads": 1, "task_time": 1}}, "jobs": 2000, "eps": 0.1}
    async with exploring(workers, "graph", graph) as user:
        await user.press("f3")
        await user.settle()
        box = user.main.view.controls["sim"].editor
        assert box.render().plain.startswith("[x]") and box.raw is None

        await user.main.load(Draft("forkjoin", QUICK), {})
        await user.settle()
        assert user.main.view.controls["sim"].editor.render().plain == "[ ] no"


@pytest.mark.parametrize("width", [80, 131])
@in_event_loop
@pytest.mark.slow
async def test_no_two_labels_of_the_timeline_touch(workers, width):
    busy = {"k": 3, "utilization": 0.95, "jobs": 2000}
    async with exploring(workers, "forkjoin", busy, size=(width, 30)) as user:
        await user.press("f6")
        await user.settle()
        gantt = user.main.view.gantt
        for key in ("right", "right", "minus", "minus", *["plus"] * 8, "n", "right"):
            await user.press(key)
            lines = gantt.draw().plain.splitlines()
            axis = next(at for at, line in enumerate(lines) if "└" in line)
            # There are 30 jobs, so a larger number is two that have merged.
            assert max(map(int, re.findall(r"\d+", "\n".join(lines[:axis])))) <= 30
            ticks = [float(label.replace(",", "")) for label in lines[axis + 1].split()]
            assert ticks == sorted(set(ticks))
