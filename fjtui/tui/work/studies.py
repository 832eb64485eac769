"""The jobs of the other views. Each does what its command does, and sends `Page`s."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from fjtui.engine.answers import tails
from fjtui.engine.catalogue import EFFORT_PARAMETERS, QUESTION_PARAMETERS
from fjtui.engine.errors import InputError, NoAnswerError
from fjtui.engine.options.groups import SIMULATION_EPS
from fjtui.engine.options.kinds import Count
from fjtui.engine.options.parameter import Parameter, parameters_of
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.events.path import task_path
from fjtui.engine.simulation.sizing import draws_per_stage, round_number
from fjtui.engine.studies.compare import CompareOptions, Comparison, Contender
from fjtui.engine.studies.figure import FigureOptions, FigureResult, draw
from fjtui.engine.studies.figures import figure_named
from fjtui.engine.studies.plan import PlanOptions, freed, plan
from fjtui.engine.studies.sweep import Sweep, SweepOptions, SweepPoint
from fjtui.render.command import command_line
from fjtui.render.compare_view import compare_chart, compare_rows, compare_table
from fjtui.render.figure_view import figure_caption, figure_chart, figure_rows
from fjtui.render.plan_view import plan_chart, plan_table
from fjtui.render.quantities import count, duration
from fjtui.render.sim_table import path_table
from fjtui.render.sweep_view import sweep_chart, sweep_row, sweep_table
from fjtui.tui.draft import Draft
from fjtui.tui.work.link import Link
from fjtui.tui.work.messages import Status
from fjtui.tui.work.page import Page, Timeline, exports_of

Own = Mapping[str, Any]
"""A command's own options, as written."""
_Item = TypeVar("_Item")
_MOST_ROWS = 300
_MOST_TASKS = 50_000
JOBS_DRAWN = Parameter("path", Count(1, 10**4), "How many of the first jobs to draw.", 30)


def _parsed(owner: type, own: Own) -> Any:
    declared = parameters_of(owner)
    return owner(**{name: declared[name].parse(raw) for name, raw in own.items()})


def _stream(link: Link, items: Iterable[_Item], page: Callable[[list[_Item]], Page]) -> None:
    found: list[_Item] = []
    for item in items:
        found.append(item)
        link.send_partial(lambda: page(found) if len(found) > 1 else None)
    if found:
        link.send(page(found))


def _abridged(rows: int) -> str:
    return f"The table has the first {_MOST_ROWS} of {count(rows)} rows." * (rows > _MOST_ROWS)


def sweep_job(link: Link, draft: Draft, own: Own) -> None:
    scenario, options = link.scenario(draft), _parsed(SweepOptions, own)
    run = Sweep(scenario, options)
    command = command_line("sweep", scenario, own, without=() if options.sim else EFFORT_PARAMETERS)

    def page(points: list[SweepPoint]) -> Page:
        result = run.result(points)
        result.require_an_answer()
        if not options.sim:
            link.send(Status("bounding", len(points) / run.size))
        running = result.partial and not link.stop.is_set()
        listed = replace(
            result, points=result.points[:_MOST_ROWS], partial=result.partial and not running
        )
        exports = exports_of(result.to_dict(), (sweep_row(result, point) for point in points))
        remark = _abridged(len(points))
        return Page(
            sweep_chart(result), sweep_table(listed), exports, command, result.partial, remark
        )

    _stream(link, run.points(link.watch()), page)


def compare_job(link: Link, draft: Draft, own: Own) -> None:
    scenario = link.scenario(draft)
    run, seconds = Comparison(scenario, _parsed(CompareOptions, own)), scenario.in_seconds
    without = () if run.simulated else EFFORT_PARAMETERS

    # The bounds of all rows come at once, and stand in for the rows that are not yet simulated.
    ahead = Comparison(scenario.changed(eps=run.question.eps), CompareOptions(by="bound"))
    bounded = list(ahead.rows(link.watch())) if run.simulated else []

    def page(rows: list[Contender]) -> Page:
        result = run.result([*rows, *bounded[len(rows) :]])
        result = replace(result, partial=run.result(rows).partial)
        return Page(
            compare_chart(result, seconds),
            compare_table(replace(result, partial=link.stop.is_set()), seconds),
            exports_of(result.to_dict(), compare_rows(result)),
            command_line("compare", scenario, own, without=without),
            result.partial,
        )

    if bounded:
        link.send(page([]))
    _stream(link, run.rows(link.watch()), page)


def plan_job(link: Link, draft: Draft, own: Own) -> None:
    scenario, options = link.scenario(draft), _parsed(PlanOptions, own)
    seconds, remark = scenario.in_seconds, ""
    if "slo" not in scenario.values:
        target = _example_target(scenario)
        scenario = scenario.changed(slo=target)
        remark = f"The target {target} is an example; set slo in the form."
    scenario = freed(scenario, options.solve).changed(tau=None)
    result = plan(scenario, options, link.watch())
    data = result.to_dict()
    command = command_line("plan", scenario, own)
    chart, table = plan_chart(result, seconds), plan_table(result, seconds)
    link.send(Page(chart, table, exports_of(data, [data]), command, result.partial, remark))


def _example_target(scenario: Scenario) -> str:
    """A round time that the model meets as it stands, or else one of many task times."""
    model, question = scenario.model(), scenario.question(SIMULATION_EPS)
    try:
        time = tails(model, question.general).best.quantile(question.eps)
    except NoAnswerError:
        time = 50 * max(model.load.time_per_job, 1 / model.mu)
    scale = 1e9 / 10 ** int(f"{time:e}".partition("e")[2])
    target = round_number(time * scale, up=True) / scale
    return duration(target, scenario.in_seconds).replace(" ", "").replace(",", "")


def timeline_job(link: Link, draft: Draft, own: Own) -> None:
    jobs = JOBS_DRAWN.parse(own.get("path", JOBS_DRAWN.default))
    scenario = link.scenario(draft)
    link.send(Status("starting the simulator", patient=True))
    model = scenario.model()
    most = _MOST_TASKS // (draws_per_stage(model) * model.stations.tiers)
    if not most:
        raise InputError(f"a job has over {count(_MOST_TASKS)} tasks, too many to draw", "tasks")
    result = task_path(model, min(jobs, most), scenario.effort().seed)
    seconds = scenario.in_seconds
    unused = {*QUESTION_PARAMETERS, *EFFORT_PARAMETERS} - {"seed"}
    link.send(
        Page(
            Timeline(result.path, model.k, model.stations.tiers, model.join.blocking, seconds),
            path_table(replace(result, path=result.path[:_MOST_ROWS]), seconds),
            exports_of(result.to_dict(), (record.to_dict() for record in result.path)),
            command_line("sim", scenario, {"path": min(jobs, most)}, without=unused),
            remark=f"Only {count(most)} jobs of this size are drawn." * (most < jobs),
        )
    )


def figure_job(link: Link, name: str, effort: Own, own: Own) -> None:
    figure, options = figure_named(name), _parsed(FigureOptions, own)
    scenario = Scenario.parse(None, effort)
    command = command_line("figure", replace(scenario, system=name), own)

    def send(result: FigureResult, partial: bool) -> None:
        exports = exports_of(result.to_dict(), figure_rows(result))
        link.send(Page(figure_chart(result), figure_caption(result), exports, command, partial))

    # The bounds take a moment and the simulation takes seconds, so the bounds go ahead.
    families = tuple(
        replace(family, sources=tuple(source for source in family.sources if source != "sim"))
        for family in figure.families
    )
    if families != figure.families and any(family.sources for family in families):
        send(draw(replace(figure, families=families), options, watch=link.watch()), True)
    result = draw(figure, options, scenario.effort(), link.watch())
    send(result, result.partial)
