"""What goes into a command, and what a front end needs to show what comes out."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from fjtui.commands.usage import CONFIG, SHARED, Usage
from fjtui.engine.catalogue import all_parameters, own_parameters, parameters_for, rivals_of
from fjtui.engine.errors import InputError, UnstableError
from fjtui.engine.model.workload import Workload
from fjtui.engine.notes.note import Weight, weight_of
from fjtui.engine.options.doubts import doubts
from fjtui.engine.options.groups import Question
from fjtui.engine.options.parameter import Parameter, flag_of
from fjtui.engine.options.services import Changes
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.scenario import Scenario, overlay
from fjtui.engine.simulation.watch import Watch
from fjtui.engine.systems import SYSTEMS, system_named
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.sq_forkjoin import SingleQueueForkJoin
from fjtui.engine.systems.system import System
from fjtui.render.chart import Chart
from fjtui.render.formats import Row
from fjtui.render.layout import Report
from fjtui.storage.scenario_file import ScenarioFile, load_scenario


class Frontend:
    """A running command's way to files and to its user. This base class tells the user nothing."""

    previews = False
    """Whether partial results are shown, which makes a quick first one worth its time."""
    _first_path: str | None = None

    def read(self, path: str, table: TableFormat) -> Workload:
        """Read a table or an event log, and pass on the reader's warnings.

        Those about any file but the first name their file.
        """
        from fjtui.traces.paths import display_name
        from fjtui.traces.reader import read_workload

        workload = read_workload(path, table)
        self._first_path = self._first_path or path
        name = display_name(path)
        for warning in workload.warnings:
            if path == self._first_path or name in warning:
                self.warn_of_input(warning, weight_of(warning))
            else:
                self.warn_of_input(f"{name}: {warning}", weight_of(warning))
        return workload

    def warn_of_input(self, warning: str, weight: Weight) -> None:
        """Pass on what was left out or assumed in reading a file, whatever its weight."""
        self.say(warning, "warning")

    def say(self, message: str, label: str = "") -> None:
        """Tell the user one line, under a label such as "warning" or "note"."""

    @contextmanager
    def watch(self) -> Iterator[Watch]:
        """Follow long work, which the user may stop."""
        yield Watch()

    def offer_partial(self, make: Callable[[], Any]) -> None:
        """Call `make` now if the result so far is wanted. It returns None if there is none."""

    def offer_row(self, make: Callable[[], Row]) -> None:
        """Call `make` now if rows of CSV are wanted as they come."""


class Request:
    """One question to a command: the options that were given, laid over a scenario file's."""

    def __init__(
        self,
        usage: Usage,
        positional: Any,
        given: Mapping[str, Any],
        frontend: Frontend,
        stored: ScenarioFile | None = None,
    ) -> None:
        """`positional` is the system or the argument. None in `given` removes a file's option.

        `stored` stands in for a scenario file unless `given` names one as `config`.
        """
        self.frontend = frontend
        self.given = {name: raw for name, raw in given.items() if raw is not None}
        """What the user gave directly, as written."""
        self.config = None
        if "config" in self.given:
            self.config = CONFIG.parse(given["config"])
            stored = load_scenario(self.config)
        stored = stored or ScenarioFile(None, {}, {})

        self.system: str | None = None
        """The name of the system, if the command takes one and one is known."""
        self._error_unless_spark: InputError | None = None
        if usage.system != "none":
            self.system = stored.system if positional is None else system_named(positional).name
        if self.system is None and usage.system != "none":
            self.system = _system_of_options({**stored.options, **given})
        self._may_be_graph = usage.trace_first
        if self.system is None and usage.system == "required":
            self._assume_spark(usage, given.get("trace", stored.options.get("trace")))

        kept = stored.options
        if self.system not in (None, stored.system):
            kept = _only(kept, parameters_for(self.system))
        own_names = {parameter.name for parameter in usage.options}
        changes = _only(given, all_parameters().keys() - own_names)
        if self.system == Graph.name:
            kept, changes = _for_graph(kept, changes)
        self.merged = ScenarioFile(
            self.system or stored.system,
            overlay(kept, changes),
            stored.command_options | _only(self.given, own_names),
        )
        """The given options over all of the file, with those that this command passes over."""
        self.shared = {
            name: raw
            for name, raw in self.merged.options.items()
            if name in changes or self._takes_from_file(usage, name)
        }
        """The shared options that apply, as written."""

        self.percentiles = self._several_percentiles()
        """The percentiles, if there are several. `scenario` has only the highest."""
        if not usage.several_percentiles:
            self.keep_one_percentile(f"fj {usage.name}", can_sweep=usage.name == "sweep")

        self.options = {parameter.name: self._value(parameter) for parameter in usage.options}
        """The command's own options and its argument, checked, with defaults filled in."""
        argument = usage.argument
        if argument is not None:
            self.options[argument.name] = None
            if positional is not None:
                self.options[argument.name] = argument.parse(positional, argument.name.upper())

    def _assume_spark(self, usage: Usage, trace: object) -> None:
        """Take Spark's scheduler for a system that is not named, as is right for a Spark log.

        Whether the trace is one shows only when it is read, so the error is kept until then.
        """
        lacking = f", and {self.config} names none" if self.config else ""
        mend = f"choose from {', '.join(SYSTEMS)}"
        error = InputError(f"fj {usage.name} needs a system{lacking}; {mend}", "system")
        if trace is None:
            raise error
        self.system = SingleQueueForkJoin.name
        self._error_unless_spark = error

    def _takes_from_file(self, usage: Usage, name: str) -> bool:
        """Return whether an option of a scenario file applies to this command."""
        if name in SHARED:
            return name in usage.takes
        return self.system is not None  # It is one of the system's own options.

    def _several_percentiles(self) -> tuple[float, ...]:
        if "percentile" not in self.shared:
            return ()
        parsed = all_parameters()["percentile"].parse(self.shared["percentile"])
        if isinstance(parsed, tuple):
            return parsed
        return ()

    def keep_one_percentile(self, command: str, *, can_sweep: bool = False) -> None:
        """Refuse several percentiles or, if they are a file's, keep the highest and say so."""
        if not self.percentiles:
            return
        written = [f"{value:.15g}" for value in self.percentiles]
        if "percentile" in self.given:
            mend = f"give the one that counts, such as {written[-1]}"
            if can_sweep:
                mend = f"write --over percentile={','.join(written)}"
            raise InputError(f"{command} takes one --percentile; {mend}", "percentile")
        self.shared["percentile"] = self.percentiles[-1]
        self.percentiles = ()
        self.frontend.say(f"{command} uses only the highest percentile, {written[-1]}", "note")

    def _value(self, parameter: Parameter) -> Any:
        """Return the checked value of one of the command's own options, or its default."""
        raw = self.merged.command_options.get(parameter.name)
        if raw is None:
            return parameter.default
        label = None
        if self.config and parameter.name not in self.given:
            label = f"{self.config}: {parameter.name}"
        return parameter.parse(raw, label)

    @cached_property
    def scenario(self) -> Scenario:
        """The shared options, checked, with their files read."""
        options = dict(self.shared)
        if self.percentiles:
            options["percentile"] = self.percentiles[-1]
        scenario = Scenario.parse(self.system, options, self.frontend.read)
        if self._error_unless_spark is not None:
            jobs = scenario.values["trace"].jobs
            if jobs is None or jobs.application is None:
                scenario = self._as_graph(scenario, self._error_unless_spark)
        for warning in scenario.graph_warnings:
            self.frontend.warn_of_input(warning, weight_of(warning))
        return scenario

    def _as_graph(self, scenario: Scenario, error: InputError) -> Scenario:
        """Take distributed traces that are replayed for a graph of services, or raise the error."""
        graph = scenario.for_system(Graph.name)
        fits = self._may_be_graph and graph.written.keys() == scenario.written.keys()
        if not fits or scenario.values["trace"].traced_calls is None:
            raise error
        self.system = Graph.name
        self.merged = self.merged._replace(system=Graph.name)
        return graph

    @cached_property
    def built_system(self) -> System:
        """The system that the scenario describes, with its defaults filled in."""
        return self.scenario.build()

    def question(self, default_eps: float) -> Question:
        """Return the scenario's question, with all of the percentiles."""
        return replace(self.scenario.question(default_eps), percentiles=self.percentiles)

    def warn_of_waiting_jobs(self) -> None:
        """Say so if jobs that waited for each other are about to be taken for an open stream."""
        if warning := self.scenario.waiting_jobs:
            self.frontend.say(warning, "warning")

    def refuse(self, names: Iterable[str], reason: str, mend: str = "drop it") -> None:
        """Raise `InputError` if one of these options was given; in a file they are no error."""
        for name in sorted(names):
            for key in (name, *rivals_of(name)):
                if key in self.given:
                    raise InputError(f"{flag_of(key)} {reason}; {mend}", key)


def _system_of_options(options: Mapping[str, Any]) -> str | None:
    """Return `graph` if an option is given that only it has."""
    if any(options.get(name) is not None for name in own_parameters(Graph.name)):
        return Graph.name
    return None


def _for_graph(
    stored: Mapping[str, Any], given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Let given traces replace a file's services, and given changes follow the file's."""
    kept = dict(stored)
    changes = dict(given)
    if changes.get("trace") is not None:
        kept.pop("services", None)
    if "set" in kept and changes.get("set") is not None:
        all_parameters()["set"].parse(changes["set"])
        changes["set"] = Changes.overlaid(kept["set"], dict(Changes.pairs(changes["set"])))
    return kept, changes


def _only(options: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    wanted = set(names)
    return {name: raw for name, raw in options.items() if name in wanted}


class Presentation(NamedTuple):
    """The ways to show a result, each made only if it is asked for, and the verdict on it."""

    table: Callable[[], Report]
    chart: Callable[[], Chart] | None = None
    rows: Callable[[], Iterable[Row]] | None = None
    """The rows of CSV. Without them, the result is one row."""
    chart_is_answer: bool = False
    """Whether the chart is drawn below the table even without --plot."""
    missed: bool = False
    """Whether there is a target, and it is not shown to be met."""
    require_answer: Callable[[], None] = lambda: None
    """Raises `NoAnswerError` if the result holds nothing but reasons why it has no figures."""


@dataclass(frozen=True, kw_only=True)
class Command(Usage):
    """A command that answers with a result. Its module names it `COMMAND`."""

    run: Callable[[Request], Any]
    present: Callable[[Request, Any], Presentation]
    to_save: Callable[[Request, Any], ScenarioFile] | None = None
    """What --save-config writes, where that comes from the result and not from the request."""
    reports_on_input: bool = False
    """Whether the report for people holds the reader's warnings, which then need no other line."""

    def answer(self, request: Request) -> Any:
        """Run the command, and warn of values that were probably meant otherwise."""
        warnings = doubts(request.shared)
        overload = warnings.pop("utilization", None)  # If it is fatal, one line is enough.
        for warning in warnings.values():
            request.frontend.say(warning, "warning")
        try:
            result = self.run(request)
        except UnstableError:
            if overload is None:
                raise
            raise UnstableError(overload, "utilization") from None
        if overload is not None:
            request.frontend.say(overload, "warning")
        return result
