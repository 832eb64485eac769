"""The jobs of the views for a trace that is replayed, and not drawn from: a Spark application."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fjtui.commands import plan, replay
from fjtui.commands.request import Request
from fjtui.commands.usage import EFFORT
from fjtui.engine.reports import PathResult
from fjtui.engine.studies.replay_path import replay_path
from fjtui.engine.studies.replay_sweep import sizes_around
from fjtui.engine.studies.replayer import Replayer
from fjtui.render.command import command_line
from fjtui.render.quantities import count
from fjtui.tui.draft import Draft
from fjtui.tui.work import studies
from fjtui.tui.work.channel import Channel
from fjtui.tui.work.messages import Status
from fjtui.tui.work.page import Timeline


def curve_job(channel: Channel, draft: Draft, over: list[str]) -> None:
    """Send run time and cost over these values, or else over sizes around the recorded one."""
    sizing = draft.sizing or {}
    unswept = channel.request(replay.COMMAND, draft, sizing)
    scenario = unswept.scenario
    channel.send(Status("starting the replay", patient=True))
    first, *others = over
    first = first or sizes_around(scenario, sizing=replay.sizing_of(unswept))
    given = {"over": [first, *others], **sizing}
    request = channel.request(replay.COMMAND, draft, given)
    result = replay.run(request)
    line = command_line("replay", scenario, given)
    remark = "Ctrl+D says what to change. F5 plans, and F6 shows the stages."
    channel.send(studies.page_of(result, replay.present(request, result), line, remark=remark))


def replay_plan_job(channel: Channel, draft: Draft, options: Mapping[str, Any]) -> None:
    """Send the fewest slots, for a deadline near the present run time if there is no target."""
    sizing = draft.sizing or {}
    given = {**options, **sizing}
    remark = ""
    if draft.gives("slo") and "deadline" in given:
        given["slo"] = draft.options["slo"]
    if not draft.gives("slo") and "deadline" not in given:
        makespan = _replayer(channel.request(replay.COMMAND, draft, sizing)).run().makespan
        given["deadline"] = studies.round_target(makespan, in_seconds=True)
        remark = f"The deadline {given['deadline']} is an example; type your own, or an slo."
    request = channel.request(plan.COMMAND, draft, {**given, "plot": True})
    result = plan.run(request)
    own = {name: raw for name, raw in given.items() if name != "slo"}
    line = command_line("plan", request.scenario, own, without={"k", *EFFORT - {"seed"}})
    channel.send(studies.page_of(result, plan.present(request, result), line, remark=remark))


def stages_job(channel: Channel, draft: Draft, options: Mapping[str, Any]) -> None:
    """Send the application's own tasks, by stage. A trace that is no Spark log is drawn from."""
    jobs = studies.JOBS_DRAWN.parse(options.get("path", studies.JOBS_DRAWN.default))
    given = {"path": jobs, **(draft.sizing or {})}
    request = channel.request(replay.COMMAND, draft, given)
    replayer = _replayer(request)
    if replayer.application is None:
        studies.timeline_job(channel, draft, options)
        return
    channel.send(Status("starting the replay", patient=True))
    result = replay_path(replayer, jobs, studies.MOST_TASKS)
    table = replay.present(request, replace(result, path=result.path[: studies.MOST_ROWS])).table
    shown = replay.present(request, result)._replace(table=table)
    line = command_line("replay", request.scenario, given, without={"eps", "percentile", "tau"})
    cut = len(result.path) == studies.MOST_TASKS
    remark = ""
    if cut:
        remark = f"Only the first {count(studies.MOST_TASKS)} tasks are drawn."
    picture = _by_stage(result)
    channel.send(studies.page_of(result, shown, line, picture=picture, remark=remark, partial=cut))


def _replayer(request: Request) -> Replayer:
    return Replayer(request.scenario, sizing=replay.sizing_of(request))


def _by_stage(result: PathResult) -> Timeline:
    """Make a timeline in which each run of a stage stands for a job, with a colour of its own."""
    numbers: dict[tuple[int, int, float], int] = {}
    stage_names = {}
    records = []
    for task in result.path:
        number = numbers.setdefault((task.stage, task.job, task.arrival), len(numbers) + 1)
        stage_names[number] = (task.stage, task.job)
        records.append(replace(task, job=number))
    return Timeline(
        tuple(records),
        servers=result.model.k,
        tiers=1,
        blocking=False,
        in_seconds=True,
        spark_stages=stage_names,
    )
