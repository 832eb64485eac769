"""The command that the report of a bound or a simulation of a file suggests next."""

import math

from fjtui.commands.next_command import command_parts, reads_files
from fjtui.commands.request import Request
from fjtui.commands.usage import EFFORT
from fjtui.engine.notes.simulation import jobs_text
from fjtui.engine.options.groups import percentile_of
from fjtui.engine.reports import BoundResult, SimResult
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.system import System
from fjtui.engine.verdict import Ground
from fjtui.render.next_step import NextStep
from fjtui.render.report import is_service


def after_bound(request: Request, result: BoundResult) -> NextStep | None:
    """Suggest a simulation, or a study where the answer is exact."""
    if not reads_files(request):
        return None
    if result.sojourn.is_exact:
        return _study(request, result)
    return NextStep("Estimate the likely value", command_parts("sim", request, request.scenario))


def after_simulation(request: Request, result: SimResult) -> NextStep | None:
    """Suggest a run that is long enough, or else a study."""
    if not reads_files(request) or result.partial:
        return None
    needed = result.sojourn.jobs_needed
    if result.sojourn.quantile is None and needed is not None:
        longer = request.scenario.changed(jobs=jobs_text(needed))
        return NextStep("Run it for long enough", command_parts("sim", request, longer))
    return _study(request, result)


def _study(request: Request, result: BoundResult | SimResult) -> NextStep:
    """Suggest to find the room that a met target leaves, or else to look for something better."""
    scenario = request.scenario
    verdict = result.verdict
    if verdict is not None and verdict.met and _has_queues(result.model):
        if scenario.written.keys().isdisjoint({"percentile", "eps"}):  # The defaults differ.
            scenario = scenario.changed(percentile=percentile_of(result.eps))
        is_proven = verdict.ground is Ground.BOUND
        unused = {"lam", "utilization", "tau", *(EFFORT if is_proven else ())}
        parts = command_parts("plan", request, scenario, without=unused)
        parts += [["--solve", "lam"], ["--by", "bound" if is_proven else "sim"]]
        return NextStep("Find the highest load that meets the target", parts)
    purpose = "Compare other ways to use these servers"
    if is_service(result.model):
        purpose = "Compare changes that could make it faster"
    return NextStep(purpose, command_parts("compare", request, scenario, without={"tau"}))


def _has_queues(system: System) -> bool:
    if isinstance(system, Graph):
        return system.has_queues
    return system.pool.threads < math.inf
