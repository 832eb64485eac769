"""The command that the report of a plan, a comparison or a sweep of a file suggests next."""

import math
from collections.abc import Mapping
from typing import Any

from fjtui.commands.next_command import command_parts, reads_files
from fjtui.commands.request import Request
from fjtui.commands.usage import EFFORT
from fjtui.engine.catalogue import rivals_of
from fjtui.engine.errors import FjError
from fjtui.engine.notes.simulation import jobs_text
from fjtui.engine.options.groups import BOUND_EPS, SIMULATION_EPS
from fjtui.engine.scenario import Scenario
from fjtui.engine.studies.axis import Grid, SweptOption
from fjtui.engine.studies.compare import CompareResult, workload_of
from fjtui.engine.studies.plan import UNKNOWNS, PlanResult, freed, unknown_named
from fjtui.engine.studies.sweep import SweepResult
from fjtui.engine.systems import system_named
from fjtui.engine.systems.graph import Graph
from fjtui.render.compare_view import is_best_as_it_is, is_too_short
from fjtui.render.next_step import NextStep
from fjtui.render.report import setting_text

_AROUND = (0.8, 0.9, 1.0, 1.1, 1.2)
"""The multiples of a plan's answer at which a sweep shows how sharply the delay changes."""
_LONGER = 10
"""A run that is too short to rank is suggested again with so many times the jobs."""


def after_plan(request: Request, result: PlanResult) -> NextStep | None:
    """Suggest a sweep around the answer, which shows how much depends on hitting it."""
    if not reads_files(request):
        return None
    is_simulated = result.by != "bound"
    scenario = freed(request.scenario, result.solve)
    if result.eps != scenario.question(SIMULATION_EPS if is_simulated else BOUND_EPS).eps:
        scenario = scenario.changed(eps=result.eps)
    values = ",".join(_values_around(result, scenario))
    own = [["--over", f"{result.solve}={values}"]]
    if is_simulated:
        own.append(["--sim"])
    unused = () if is_simulated else EFFORT
    swept = {result.solve, *rivals_of(result.solve)}
    parts = command_parts("sweep", request, scenario, without=unused, overridden=swept)
    return NextStep("See the values around it", [*parts, *own])


def _values_around(result: PlanResult, scenario: Scenario) -> list[str]:
    """Write some values on both sides of a plan's answer, as a user would type them."""
    if isinstance(result.value, int):
        step = 1
        if result.solve == "k":
            step = system_named(scenario.system).k_step(scenario.values)
        steps = result.value // step
        counts = {steps - 1, steps + 1, *(round(steps * factor) for factor in _AROUND)}
        return [str(count * step) for count in sorted(counts) if count > 0]
    values = [result.value * factor for factor in _AROUND]
    if result.value == 0:  # It is a hedge that is sent at once.
        values = [share / result.model.mu for share in (0.0, 0.25, 0.5, 1.0)]
    kind = scenario.parameter(result.solve).kind
    texts = (setting_text(kind, float(f"{value:.3g}"), scenario.in_seconds) for value in values)
    return list(dict.fromkeys(texts))


def after_comparison(request: Request, result: CompareResult) -> NextStep | None:
    """Suggest a closer look at the best row or, for a graph, the search for a further change."""
    if not reads_files(request) or not result.rows or result.rows[0].rank is None:
        return None
    jobs = request.scenario.values.get("jobs")
    if jobs is not None and (is_too_short(result) or result.ranked_by == "mean"):
        longer = request.scenario.changed(jobs=jobs_text(_LONGER * jobs))
        return NextStep("Rank them from a longer run", command_parts("compare", request, longer))
    if is_too_short(result) or is_best_as_it_is(result):
        return None
    best = result.rows[0]
    scenario = request.scenario
    if not result.of_remedies:
        scenario = workload_of(scenario).for_system(best.system)
    held: dict[str, Any] = {}
    if "utilization" in scenario.values:  # All rows have the same rate, and not the same load.
        held["lam"] = result.model.lam
    has_tasks = result.model.trace is None and "tasks" not in system_named(best.system).lacks
    if has_tasks and not result.of_remedies:
        held["tasks"] = result.model.tasks
    changes = _as_typed(best.options)
    if "shards" in scenario.values:  # The number of servers follows from shards and replicas.
        changes.pop("k", None)
    scenario = scenario.changed(**held).changed(**changes)

    if result.seed is None:
        parts = command_parts("bound", request, scenario, without=EFFORT)
        return NextStep("Look into the first row", parts)
    if isinstance(result.model, Graph) and best.options:
        parts = command_parts("compare", request, scenario)
        return NextStep("Make the first change, and look for a second", parts)
    return NextStep("Look into the first row", command_parts("sim", request, scenario))


def _as_typed(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options without the `.0` of whole numbers."""
    whole = {
        name: int(value)
        for name, value in options.items()
        if isinstance(value, float) and value.is_integer()
    }
    return {**options, **whole}


def after_sweep(request: Request, result: SweepResult) -> NextStep | None:
    """Suggest a plan where the target is crossed between points, and else a look at one point."""
    answered = [point for point in result.points if point.answered]
    if not reads_files(request) or not answered:
        return None
    unused = () if result.simulated else EFFORT
    if solve := _unknown_to_plan(request.scenario, result):
        scenario = freed(request.scenario, solve)
        fixed = unknown_named(solve).fixed_by
        parts = command_parts("plan", request, scenario, without={"tau", *unused}, overridden=fixed)
        parts += [["--solve", solve], ["--by", "sim" if result.simulated else "bound"]]
        return NextStep("Find the limit between these points", parts)

    meeting = [point for point in answered if point.slo_met]
    point = (meeting or answered)[-1]
    scenario = Grid(request.scenario, result.axes).scenario_at(point.at)
    for axis in result.axes:
        if axis.has_unit and axis.name in scenario.written:
            scenario = scenario.changed(**{axis.name: _with_unit(axis, point.at[axis.name])})
    parts = command_parts("sim" if result.simulated else "bound", request, scenario, without=unused)
    return NextStep("Look into one of these points", parts)


def _with_unit(axis: SweptOption, value: float) -> float | str:
    """Write a swept value with its unit, unless that would round it."""
    text = setting_text(axis.kind, value, in_seconds=True)
    if isinstance(value, str) or not math.isclose(axis.kind.parse(text), value):
        return value
    return text


def _unknown_to_plan(scenario: Scenario, result: SweepResult) -> str | None:
    """Return what a plan could solve for, if the target is met at some points and not at all."""
    verdicts = {bool(point.slo_met) for point in result.points}
    if len(result.over) > 1 or len(verdicts) == 1 or result.delay != "sojourn":
        return None
    (name,) = result.over
    if name == "utilization":
        name = "lam"
    if name == "hedge" or not (name in UNKNOWNS or name.endswith(".threads")):
        return None
    if name == "k" and "tasks" in result.varied:
        return None  # A plan would hold the job fixed, which is another question.
    try:
        unknown_named(name).check(scenario)
    except FjError:
        return None
    return name
