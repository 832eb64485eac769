"""The commands as functions.

Options have the names of the flags, with underscores, and take numbers or the text that a flag
takes: `slo="250ms"`. `config` names a scenario file, which the other arguments override. Each
function returns a frozen result whose `to_dict()` is the command's JSON, and raises `InputError`
where the command exits with 2 and `NoAnswerError` where it exits with 3.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import MISSING, fields
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from fjtui.engine.catalogue import (
    EFFORT_PARAMETERS,
    all_parameters,
    parameters_for,
)
from fjtui.engine.errors import InputError, suggest
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.groups import BOUND_EPS, SIMULATION_EPS
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.results import BoundResult, SimResult
from fjtui.engine.scenario import Scenario, overlay
from fjtui.engine.systems import system_named
from fjtui.storage.scenario_file import ScenarioFile, load_scenario

if TYPE_CHECKING:
    from fjtui.engine.studies.compare import CompareResult
    from fjtui.engine.studies.plan import PlanResult
    from fjtui.engine.studies.replay import ReplayResult
    from fjtui.engine.studies.sweep import SweepResult
    from fjtui.traces.fitting.summary import FitResult

File = str | os.PathLike[str]
_Options = TypeVar("_Options")


def bound(system: str | None = None, *, config: File | None = None, **options: Any) -> BoundResult:
    """Proven bounds on the delays, as in `bound("forkjoin", k=8, lam=0.5).sojourn.quantile`.

    Raises `UnstableError`, and `NoBoundError` for a model that only `simulate` can answer.
    """
    from fjtui.engine.answers import bound as prove

    scenario = _scenario(system, _stored(config), options, EFFORT_PARAMETERS)
    return prove(scenario.model(), scenario.question(BOUND_EPS))


def simulate(system: str | None = None, *, config: File | None = None, **options: Any) -> SimResult:
    """Simulated delays with 95% intervals, beside their bound. Raises `UnstableError`."""
    from fjtui.engine.answers import simulate as run

    scenario = _scenario(system, _stored(config), options)
    return run(scenario.model(), scenario.question(SIMULATION_EPS), scenario.effort())


def plan(
    system: str | None = None,
    *,
    solve: Literal["lam", "mu", "k"] | None = None,
    by: Literal["auto", "bound", "sim"] | None = None,
    config: File | None = None,
    **options: Any,
) -> PlanResult:
    """The highest `lam`, lowest `mu` or fewest `k` that keep the quantile within `slo`."""
    from fjtui.engine.studies import plan as study

    stored = _stored(config)
    own = _own(study.PlanOptions, stored, solve=solve, by=by)
    unused = ("tau", *(EFFORT_PARAMETERS if own.by == "bound" else ()))
    scenario = _scenario(system, stored, options, unused)
    study.require_free([name for name, raw in options.items() if raw is not None], own.solve)
    return study.plan(study.freed(scenario, own.solve), own, survey=False)


def compare(
    *, by: Literal["sim", "bound"] | None = None, config: File | None = None, **options: Any
) -> CompareResult:
    """One workload on the same servers under every discipline, ranked."""
    from fjtui.engine.studies import compare as study

    stored = _stored(config)
    own = _own(study.CompareOptions, stored, by=by)
    unused = EFFORT_PARAMETERS if own.by == "bound" else ()
    return study.compare(_scenario(None, stored, options, unused), own)


def sweep(
    system: str | None = None,
    *,
    over: str | Sequence[str] | Mapping[str, Collection[Any]] | None = None,
    sim: bool | None = None,
    metric: Literal["auto", "quantile", "mean", "tail"] | None = None,
    delay: Literal["sojourn", "waiting"] | None = None,
    config: File | None = None,
    **options: Any,
) -> SweepResult:
    """The delay over one or two parameters: `over="k=1:64:x2"` or `over={"k": [1, 2, 4]}`."""
    from fjtui.engine.studies import sweep as study

    if isinstance(over, Mapping):
        over = [
            f"{name}={values if isinstance(values, str) else ','.join(map(str, values))}"
            for name, values in over.items()
        ]
    stored = _stored(config)
    own = _own(study.SweepOptions, stored, over=over, sim=sim, metric=metric, delay=delay)
    return study.sweep(
        _scenario(system, stored, options, () if own.sim else EFFORT_PARAMETERS), own
    )


def fit(file: File, *, k: int | None = None, **options: Any) -> FitResult:
    """Describe a table or a Spark event log. `options` say how to read a table."""
    from fjtui.traces.fitting.summary import fit as describe

    table = _checked(TableFormat, options)
    return describe(_read(os.fspath(file), table), k)


def replay(
    system: str | None = None,
    *,
    speedup: float | None = None,
    config: File | None = None,
    **options: Any,
) -> ReplayResult:
    """Run the recorded jobs of `trace` once through a system, beside their measured times."""
    from fjtui.engine.studies import replay as study

    stored = _stored(config)
    unused = {*EFFORT_PARAMETERS, *study.NOT_REPLAYED, "slo", "general"} - {"seed"}
    if speedup is not None:
        stored = stored._replace(
            options=overlay(stored.options, {"lam": None, "utilization": None})
        )
    elif options.get("lam") is None and options.get("utilization") is None:
        speedup = stored.command_options.get("speedup")
    return study.replay(_scenario(system, stored, options, unused), speedup)


def _stored(config: File | None) -> ScenarioFile:
    return ScenarioFile(None, {}, {}) if config is None else load_scenario(config)


def _scenario(
    system: str | None,
    stored: ScenarioFile,
    options: Mapping[str, Any],
    unused: Collection[str] = (),
) -> Scenario:
    """`unused` options are refused as arguments, and passed over in the file."""
    for key, raw in options.items():
        if key in unused and raw is not None:
            raise InputError(f"{key} has no effect on this question; drop it", key)
    name = stored.system if system is None else system_named(system).name
    known = all_parameters() if name == stored.system else parameters_for(name)
    kept = {key: raw for key, raw in stored.options.items() if key in known and key not in unused}
    return Scenario.parse(name, overlay(kept, options), _read)


def _own(owner: type[_Options], stored: ScenarioFile, **arguments: Any) -> _Options:
    declared = parameters_of(owner)
    given = {name: raw for name, raw in stored.command_options.items() if name in declared}
    return _checked(owner, given | {k: raw for k, raw in arguments.items() if raw is not None})


def _checked(owner: type[_Options], options: Mapping[str, Any]) -> _Options:
    declared = parameters_of(owner)
    for name in options:
        if name not in declared:
            raise InputError(f"there is no option {name!r} here; {suggest(name, declared)}", name)
    values = {name: declared[name].parse(raw) for name, raw in options.items() if raw is not None}
    for field in fields(owner):  # type: ignore[arg-type]
        if field.default is MISSING and field.name not in values:
            raise InputError(f"{field.name} is missing. {declared[field.name].help}", field.name)
    return owner(**values)


def _read(path: str, table: TableFormat) -> Workload:
    from fjtui.traces.reader import read_workload

    workload = read_workload(path, table)
    for warning in workload.warnings:
        warnings.warn(warning, stacklevel=2)
    return workload
