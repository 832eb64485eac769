"""What the user asked for, from flags, a form, a file or Python, before defaults are filled in."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fjtui.engine.catalogue import (
    TABLE_PARAMETERS,
    all_parameters,
    own_parameters,
    parameters_for,
    rivals_of,
)
from fjtui.engine.distributions.empirical import Empirical
from fjtui.engine.errors import InputError, suggest
from fjtui.engine.model import MAX_SIZE
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.doubts import doubts
from fjtui.engine.options.groups import Effort, Question, eps_of
from fjtui.engine.options.parameter import Parameter, flag_of, parameters_of
from fjtui.engine.options.services import SETTINGS, Changes, is_setting, split_setting
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.pacing.detection import pacing_of
from fjtui.engine.systems import SYSTEMS, system_named
from fjtui.engine.systems.graph import Graph, traced_graph
from fjtui.engine.systems.system import System

Reader = Callable[[str, TableFormat], Workload]
"""Reads a file. The caller brings it, since the engine opens none."""


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` on top. None removes an option; a new `lam` removes `utilization`."""
    merged = dict(base)
    for name, value in changes.items():
        merged.pop(name, None)
        if value is not None:
            for rival in rivals_of(name):
                merged.pop(rival, None)
    merged.update({name: value for name, value in changes.items() if value is not None})
    return merged


@dataclass(frozen=True)
class Scenario:
    """A system and the options that were given for it, each checked by itself.

    Defaults stay open, so that a study can change `k` and have `tasks` follow.
    """

    system: str | None
    written: Mapping[str, Any]
    """The options as the user wrote them, for saving and for showing as a command."""
    values: Mapping[str, Any]
    workloads: tuple[Workload, ...] = ()
    """The files that were read."""
    is_replay: bool = False
    """Whether the recorded jobs are run as they were, and not drawn from."""

    @classmethod
    def parse(
        cls, system: str | None, options: Mapping[str, Any], read: Reader | None = None
    ) -> Scenario:
        """Check the options, None meaning absent, and read the files that they name."""
        name = None if system is None else system_named(system).name
        options = _with_settings_folded(options, {})
        written = {key: raw for key, raw in options.items() if raw is not None}
        values = {key: _declared(name, key).parse(raw) for key, raw in written.items()}
        _refuse_rivals(values)
        return cls(name, written, values, _read_files(values, read))

    def changed(self, **changes: Any) -> Scenario:
        """The scenario with some options changed, or removed by None. It reads no new file.

        A name such as `db.threads` sets that for a service of a graph, after all other changes.
        """
        changes = _with_settings_folded(changes, self.written)
        parsed = dict(changes)
        for key, raw in changes.items():
            if raw is not None:
                parsed[key] = _declared(self.system, key).parse(raw)
        written = overlay(self.written, changes)
        values = overlay(self.values, parsed)
        return replace(self, written=written, values=values)

    def parameter(self, name: str) -> Parameter:
        """Return the declaration of an option, or of a service's setting such as `db.threads`."""
        if not is_setting(name):
            return _declared(self.system, name)
        _declared(self.system, "set")
        try:
            _, setting = split_setting(name)
        except InputError as error:
            raise InputError(f"{name!r} {error}", "set") from None
        return setting._replace(name=name)

    def for_system(self, system: str) -> Scenario:
        """The same scenario under another system, without the options that it lacks."""
        name = system_named(system).name
        known = parameters_for(name)
        written = {key: raw for key, raw in self.written.items() if key in known}
        values = {key: self.values[key] for key in written}
        return replace(self, system=name, written=written, values=values)

    @property
    def recorded_jobs(self) -> Jobs | None:
        """The trace's jobs, unless there are none or they only stand for task times."""
        jobs = self._jobs_of_trace
        if jobs is None or self.is_replay or self.system is None:
            return jobs
        if SYSTEMS[self.system].draws_single_tasks and jobs.are_single_tasks:
            return None
        return jobs

    @property
    def _jobs_of_trace(self) -> Jobs | None:
        trace: Workload | None = self.values.get("trace")
        return None if trace is None else trace.jobs

    @property
    def counts_waits_twice(self) -> bool:
        """Whether measured latencies are the service times of a queue, in any model of this."""
        if self.system == Graph.name:  # A graph takes the recorded waits out of its calls.
            return False
        source = self.values.get("trace") or self.values.get("service")
        is_latency = isinstance(source, (Workload, Empirical)) and source.includes_queueing
        return is_latency and self.values.get("threads") != math.inf

    @property
    def in_seconds(self) -> bool:
        """Whether any unit was named, which makes every time a number of seconds."""
        declared = parameters_for(self.system)
        return any(workload.has_unit for workload in self.workloads) or any(
            declared[key].kind.has_unit(raw) for key, raw in self.written.items()
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the readers skipped or assumed, and which values were probably meant otherwise."""
        of_files = (warning for workload in self.workloads for warning in workload.warnings)
        return (*of_files, *self.graph_warnings, *doubts(self.written).values())

    @property
    def graph_warnings(self) -> tuple[str, ...]:
        """What was left out or assumed when traces became a graph of services."""
        traced = traced_graph(self.values) if self.system == Graph.name else None
        return () if traced is None else traced.warnings

    @property
    def waiting_jobs(self) -> str | None:
        """A warning if the trace's jobs waited for each other, and no option sets their rate."""
        jobs = self._jobs_of_trace
        if jobs is None or self.values.keys() & {"lam", "utilization"}:
            return None
        if self.values.get("threads") == math.inf:
            return None
        pacing = pacing_of(jobs)
        if len(jobs) < 2 or pacing is None or not pacing.closed:
            return None
        return (
            f"the trace's jobs waited for each other ({pacing.reason}), but this answer takes"
            " them for an open stream, which can overstate delays many times over; use fj replay,"
            " or give --lam if you mean an open stream"
        )

    def question(self, default_eps: float) -> Question:
        """Return what is asked about the delays. Commands differ in the default of eps."""
        given = {"eps": default_eps, **self._declared_by(Question)}
        if "percentile" in self.values:
            given["eps"] = eps_of(self.values["percentile"])
        return Question(**given)

    def effort(self) -> Effort:
        """Return how a simulation is to be run."""
        return Effort(**self._declared_by(Effort))

    def build(self) -> System:
        """Return the system with its defaults filled in. Raises `InputError` if there is none."""
        if self.system is None:
            raise InputError(f"name a system: {', '.join(SYSTEMS)}", "system")
        system = SYSTEMS[self.system]
        given = self._declared_by(system)
        if system.default_k is not None:
            given.setdefault("k", system.default_k)
        if "shards" in self.values:
            given["k"] = _servers_of_shards(self.values["shards"], system.k_step(given))
        if "trace" in given and system is not Graph:
            _take_from_trace(given, self.recorded_jobs, system.k_step(given))
        given = system.defaults(given) | given
        if "k" not in given:
            raise InputError("--k is missing; give the number of servers, such as --k 8", "k")
        given.setdefault("tasks", system.default_tasks(given) or given["k"])
        given.setdefault("mu", self._default_mu(given))
        if "utilization" in self.values:
            return _at_utilization(system(**given, lam=1.0), self.values["utilization"])
        if "lam" not in given:
            given["lam"] = _default_rate(system, given)
        return system(**given)

    def _declared_by(self, owner: type) -> dict[str, Any]:
        declared = parameters_of(owner)
        return {key: value for key, value in self.values.items() if key in declared}

    def _default_mu(self, given: Mapping[str, Any]) -> float:
        if "task_time" in self.values:
            return float(1 / self.values["task_time"])
        if "work" in self.values:
            tasks = given["trace"].jobs.sizes.mean() if "trace" in given else given["tasks"]
            return float(tasks / self.values["work"])
        return float(1 / (given.get("service", System.service).own_mean or 1))


def _at_utilization(system: System, utilization: float) -> System:
    """Return the system at the arrival rate that gives it this nominal utilization."""
    time_per_job = system.model.load.time_per_job
    if not time_per_job:
        raise InputError(
            "--utilization has no meaning with unlimited threads; drop it", "utilization"
        )
    return replace(system, lam=utilization / time_per_job)


def _default_rate(system: type[System], given: Mapping[str, Any]) -> float:
    """Return the rate of the recorded gaps, or any rate where the delays do not depend on it."""
    mean_gap: float | None = given.get("arrival", System.arrival).own_mean
    if mean_gap is not None:
        return 1 / mean_gap
    rate = system.idle_rate(given)
    if rate is None:
        raise InputError(
            "--lam is missing; give the arrival rate, such as --lam 0.5, or --utilization", "lam"
        )
    return rate


def _with_settings_folded(changes: Mapping[str, Any], earlier: Mapping[str, Any]) -> dict[str, Any]:
    """Return the changes with names such as `db.threads` moved to the end of the option `set`."""
    options = {key: raw for key, raw in changes.items() if not is_setting(key)}
    settings = {key: raw for key, raw in changes.items() if is_setting(key)}
    if settings:
        try:
            options["set"] = Changes.overlaid(options.get("set", earlier.get("set")), settings)
        except InputError as error:
            raise InputError(f"--set {error}", "set") from None
        options["set"] = options["set"] or None
    return options


def _declared(system: str | None, key: str) -> Parameter:
    known = parameters_for(system)
    if key in known:
        return known[key]
    if system == Graph.name and key in SETTINGS:
        setting = key.replace("_", "-")
        raise InputError(
            f"{flag_of(key)} does not apply to a whole graph; write --set NAME.{setting}=VALUE", key
        )
    if key in parameters_for(None):
        raise InputError(
            f"{flag_of(key)} does not apply to {system}, whose services have their own threads and"
            " times; drop it, and use --set NAME.KEY=VALUE",
            key,
        )
    if key in all_parameters():
        owners = " and ".join(name for name in SYSTEMS if key in own_parameters(name))
        where = "here" if system is None else f"to {system}"
        mend = "drop it, or give a target as --slo" if key == "timeout" else "drop it"
        raise InputError(f"{flag_of(key)} does not apply {where}, only to {owners}; {mend}", key)
    raise InputError(f"there is no option {key!r}; {suggest(key, known)}", key)


def _refuse_rivals(values: Mapping[str, Any]) -> None:
    for key in values:
        for rival in rivals_of(key):
            if rival in values:
                raise InputError(
                    f"{flag_of(key)} and {flag_of(rival)} set the same thing; give only one", rival
                )


def _read_files(values: dict[str, Any], read: Reader | None) -> tuple[Workload, ...]:
    """Replace each file's name in `values` with its content."""
    table = {key: values[key] for key in TABLE_PARAMETERS if key in values}
    workloads: dict[str, Workload] = {}
    for key, value in values.items():
        unread_law = isinstance(value, Empirical) and not value.is_read
        if not (unread_law or key == "trace"):
            continue
        path = value.file if unread_law else value
        if read is None:
            raise InputError(f"{flag_of(key)} cannot name a file here", key)
        try:
            if path not in workloads:
                workloads[path] = read(path, TableFormat(**table))
            workload = workloads[path]
            values[key] = _law_for(key, workload) if unread_law else workload
        except InputError as error:
            raise InputError(str(error), error.option or key) from None
    if table and not workloads:
        key = next(iter(table))
        raise InputError(
            f"{flag_of(key)} says how to read a file; add --trace or an empirical law, or drop it",
            key,
        )
    return tuple(workloads.values())


def _law_for(key: str, workload: Workload) -> Empirical:
    """A file's gaps between jobs for an arrival law, where it has them; else its durations."""
    jobs = workload.jobs
    buckets = workload.buckets
    if key == "arrival" and jobs is not None and jobs.arrivals is not None:
        return Empirical(workload.path).holding(np.diff(jobs.arrivals))
    # The bounds round a bucket's times up, which is safe for tasks but not for gaps.
    if key == "arrival" and buckets is not None and (buckets.overflow or not buckets.is_exact):
        raise InputError(
            f"{workload.path} has only buckets or percentiles, which can stand for task times but"
            " not for gaps; give the gaps themselves, or a law such as hyperexp:cv=2"
        )
    return workload.duration_law


def _servers_of_shards(shards: int, replicas: int) -> int:
    if shards * replicas > MAX_SIZE:
        raise InputError(
            f"--shards times --replicas is over {MAX_SIZE:,} servers; lower one of them", "shards"
        )
    return shards * replicas


def _take_from_trace(given: dict[str, Any], jobs: Jobs | None, fewest_servers: int) -> None:
    """Fill in what a trace knows: slots, task times, job sizes and gaps.

    Without `jobs`, the trace gives only the law of the task times, and any gaps that it has.
    """
    trace: Workload = given["trace"]
    if "service" in given:
        raise InputError("--trace brings its own task times; drop --service", "service")
    if trace.slots is not None:
        given.setdefault("k", trace.slots)
    if trace.gap_law is not None:
        given.setdefault("arrival", trace.gap_law)
    if jobs is None:
        if trace.jobs is not None:
            given.setdefault("k", fewest_servers)
        given["service"] = trace.task_law
        del given["trace"]
        return
    if "tasks" in given:
        raise InputError("the jobs of --trace have their own sizes; drop --tasks", "tasks")
    given.update(service=trace.task_law, tasks=int(jobs.sizes.max()))
    if given["tasks"] > MAX_SIZE:
        raise InputError(f"{trace.path} has a job of over {MAX_SIZE:,} tasks; remove it", "trace")
