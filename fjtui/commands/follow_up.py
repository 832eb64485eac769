"""The command that `fj bound` and `fj sim` suggest after an answer about a file."""

import math
from collections.abc import Collection, Mapping

from fjtui.commands.request import Request
from fjtui.commands.usage import EFFORT
from fjtui.engine.catalogue import all_parameters, rivals_of
from fjtui.engine.distributions.empirical import Empirical
from fjtui.engine.notes.simulation import jobs_text
from fjtui.engine.options.groups import percentile_of
from fjtui.engine.reports import BoundResult, SimResult
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.system import System
from fjtui.render.next_step import NextStep, Part, can_be_read_again, option_parts
from fjtui.render.report import is_service


def after_bound(request: Request, result: BoundResult) -> NextStep | None:
    """Suggest a simulation unless the answer is exact. Return None unless it is about a file."""
    if not _is_about_files(request):
        return None
    if result.sojourn.is_exact:
        return _study(request, result)
    return NextStep("Estimate the likely value", _command("sim", request))


def after_simulation(request: Request, result: SimResult) -> NextStep | None:
    """Suggest a run that is long enough, or else a study. Return None unless it is about a file."""
    if not _is_about_files(request) or result.partial:
        return None
    needed = result.sojourn.jobs_needed
    if result.sojourn.quantile is None and needed is not None:
        longer = _command("sim", request, {"jobs": jobs_text(needed)})
        return NextStep("Run it for long enough", longer)
    return _study(request, result)


def _study(request: Request, result: BoundResult | SimResult) -> NextStep:
    """Suggest to find the room that a met target leaves, or else to look for something better."""
    system = result.model
    same_question: dict[str, object] = {}
    if result.percentiles:
        same_question = {"percentile": result.percentiles[-1].percentile}
    elif request.shared.keys().isdisjoint({"percentile", "eps"}):
        same_question = {"percentile": percentile_of(result.eps)}  # The commands' defaults differ.
    if result.slo_met and _has_queues(system):
        load = ("lam", "utilization")
        parts = _command("plan", request, same_question | {"solve": "lam"}, (*load, "tau", *EFFORT))
        return NextStep("Find the highest load that meets the target", parts)
    purpose = "Compare other ways to use these servers"
    if is_service(system):
        purpose = "Compare changes that could make it faster"
    if isinstance(result, BoundResult) and not result.percentiles:
        same_question = {}  # A comparison simulates, and may not reach a bound's default ε.
    return NextStep(purpose, _command("compare", request, same_question, ("tau",)))


def _has_queues(system: System) -> bool:
    if isinstance(system, Graph):
        return system.has_queues
    return system.pool.threads < math.inf


def _is_about_files(request: Request) -> bool:
    """Return whether the question names files, all of which can be read again, unlike a pipe."""
    system = request.built_system
    files = [law.file for law in (system.service, system.arrival) if isinstance(law, Empirical)]
    if system.trace is not None:
        files.append(system.trace.path)
    if request.config is not None:
        files.append(request.config)
    return bool(files) and all(map(can_be_read_again, files))


def _command(
    name: str,
    request: Request,
    changes: Mapping[str, object] | None = None,
    without: Collection[str] = (),
) -> list[Part]:
    """Return another command with the options that the user gave, but for these changes."""
    changes = changes or {}
    dropped = {*without, *(rival for key in changes for rival in rivals_of(key))}
    kept = ({"config"} | all_parameters().keys()) - dropped
    options = {key: raw for key, raw in request.given.items() if key in kept} | dict(changes)
    files_first = sorted(options.items(), key=lambda item: item[0] not in ("config", "trace"))
    return [["fj", name, request.built_system.name], *option_parts(dict(files_first))]
