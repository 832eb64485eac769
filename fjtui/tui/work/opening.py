"""The job that opens a file of measurements: it picks the system, and fills in what is missing.

It runs in a background process, since only the whole file shows what kind of data it holds.
"""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

from fjtui.commands import sim
from fjtui.engine.catalogue import TABLE_PARAMETERS, parameters_for
from fjtui.engine.data_limits import measured_samples, require_known_tail
from fjtui.engine.errors import ChoiceError, InputError, NoBoundError, UnstableError
from fjtui.engine.model import MAX_SIZE, Model
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.groups import eps_of
from fjtui.engine.options.kinds import Text
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.scenario import Scenario
from fjtui.engine.systems import SYSTEMS
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.sq_forkjoin import SingleQueueForkJoin
from fjtui.render.quantities import count, percent
from fjtui.tui.draft import EXAMPLE_LOAD, EXAMPLE_SERVERS, Draft
from fjtui.tui.work.channel import Channel
from fjtui.tui.work.messages import Opened

_PERCENTILES = (99, 95, 90, 50)
"""The percentiles that a file may open on. The first that its data supports is taken."""
_SAMPLES_BEYOND = 5
"""A percentile counts as supported if so many measurements lie beyond it. It is a judgement."""


def open_file(channel: Channel, draft: Draft, systems: Collection[str]) -> None:
    """Send `Opened` for the draft's trace. The draft's system may give way to one of `systems`."""
    channel.send(_Opener(channel, draft).open(systems))


class _Opener:
    """Completes a draft step by step, and keeps a phrase for each thing that it assumes."""

    def __init__(self, channel: Channel, draft: Draft) -> None:
        self._channel = channel
        self._draft = draft
        self._assumed: dict[str, Any] = {}
        self._phrases: list[str] = []

    def open(self, systems: Collection[str]) -> Opened:
        """Raises `InputError` for a file that cannot be read, or needs an answer from the user."""
        workload = self._read()
        suited = [name for name in self._systems_for(workload) if name in systems]
        if suited:
            self._take_system(suited[0])
        if self._draft.system == Fanout.name and workload.includes_queueing:
            self._assume_no_queues()
        if self._lacks("k"):
            self._assume_servers(workload)
        if workload.jobs is None or workload.jobs.application is None:
            self._assume_load()
            self._assume_percentile()
        remark = ""
        if self._phrases:
            remark = f"Assumed: {'; '.join(self._phrases)}."
        return Opened(self._draft.system, self._assumed, remark)

    def _assume(self, phrase: str, **options: Any) -> None:
        self._draft = self._draft.with_defaults(**options)
        self._assumed |= options
        if phrase:
            self._phrases.append(phrase)

    def _read(self) -> Workload:
        """Read the trace, and take the likeliest series or column where it has several."""
        path = str(self._draft.options["trace"])
        while True:
            given = TABLE_PARAMETERS.keys() & self._draft.options.keys()
            table = {key: TABLE_PARAMETERS[key].parse(self._draft.options[key]) for key in given}
            try:
                return self._channel.read(path, TableFormat(**table))
            except InputError as error:
                option = error.option or "trace"
                if not isinstance(error, ChoiceError) or option in given:
                    raise _for_the_form(error, path) from None
                field = option.replace("_", "-")
                self._assume(
                    f"{field} {error.candidate}, one of several (see File format)",
                    **{option: error.candidate},
                )

    def _systems_for(self, workload: Workload) -> list[str]:
        """Return the systems that suit this kind of data, the best first."""
        if workload.traced_calls is not None and not self._draft.gives("span"):
            return [Graph.name, Fanout.name]
        if workload.traced_calls is not None:
            return [Fanout.name, Graph.name]
        if workload.includes_queueing:
            return [Fanout.name]
        return [SingleQueueForkJoin.name]

    def _take_system(self, system: str) -> None:
        known = parameters_for(system)
        kept = {name: raw for name, raw in self._draft.options.items() if name in known}
        self._draft = Draft(system, kept)

    @property
    def _scenario(self) -> Scenario:
        return self._channel.request(sim.COMMAND, self._draft, {}).scenario

    def _lacks(self, option: str) -> bool:
        """Return whether the model cannot be built for want of this option."""
        try:
            self._scenario.build()
        except InputError as error:
            return error.option == option and not self._draft.gives(option)
        return False

    def _assume_no_queues(self) -> None:
        if self._draft.gives("threads") or self._draft.gives("utilization"):
            return
        self._assume(
            "unlimited threads, as these times include queueing",
            threads="unlimited",
        )
        has_own_shards = self._scenario.recorded_jobs is not None
        if not (has_own_shards or self._draft.gives("k") or self._draft.gives("tasks")):
            self._assume("1 shard (raise shards to fan out)", shards=1)

    def _assume_servers(self, workload: Workload) -> None:
        """Take as many servers as the recorded work keeps half busy, or else an example's."""
        if self._draft.system == Fanout.name and workload.includes_queueing:
            shards = self._scenario.values.get("tasks", 1)
            self._assume(f"shards = {count(shards)}", shards=shards)
            return
        jobs = workload.jobs
        servers = EXAMPLE_SERVERS
        reason = "as an example"
        if jobs is not None and jobs.arrival_rate is not None and not self._draft.gives("lam"):
            busy_servers = jobs.arrival_rate * float(jobs.durations.sum()) / len(jobs)
            servers = math.ceil(busy_servers / EXAMPLE_LOAD)
            reason = "so that the servers are at most half busy"
        step = SYSTEMS[self._draft.system].k_step(self._scenario.values)
        servers = min(math.ceil(servers / step), MAX_SIZE // step) * step
        self._assume(f"k = {count(servers)}, {reason}", k=servers)

    def _assume_load(self) -> None:
        """Give the model a load where the file has no rate, or one that would overload it."""
        if self._draft.gives("lam"):
            return
        if self._lacks("lam"):
            cause = "the file has no arrival rate"
        elif self._is_overloaded():
            cause = "the recorded rate would overload this model"
        else:
            return
        phrase = f"a utilization of {percent(EXAMPLE_LOAD)}, as {cause}"
        self._assume(phrase, utilization=EXAMPLE_LOAD)

    def _is_overloaded(self) -> bool:
        """Return whether the recorded rate is too high. Jobs that wait for others have no rate."""
        scenario = self._scenario
        try:
            scenario.build().require_stable()
        except UnstableError:
            return self._draft.is_graph or scenario.waiting_jobs is None
        except InputError:
            return False  # The form explains it, once it holds this model.
        return False

    def _assume_percentile(self) -> None:
        if self._draft.gives("percentile"):
            return
        try:
            model = self._scenario.build().model
        except InputError:
            return  # The form explains it, once it holds this model.
        usual, *_, lowest = _PERCENTILES
        supported = next((each for each in _PERCENTILES if _supports(model, each)), None)
        if supported is None:
            self._assume(f"p{lowest}, though even that rests on little data", percentile=lowest)
        elif supported == usual:
            self._assume("", percentile=usual)
        else:
            phrase = f"p{supported}, as the data cannot show p{usual}"
            self._assume(phrase, percentile=supported)


def _for_the_form(error: InputError, path: str) -> InputError:
    """Return a reader's error with the file's name for its path, and with a field to stand by."""
    message = str(error).replace(path, Path(path).name or path)
    parameter = TABLE_PARAMETERS.get(error.option or "")
    if parameter is not None and isinstance(parameter.kind, Text):
        message += "; then press Enter"
    return InputError(message, error.option or "trace")


def _supports(model: Model, percentile: float) -> bool:
    """Return whether the measurements reach this percentile of a whole job."""
    eps = eps_of(percentile)
    try:
        require_known_tail(model, eps)
    except NoBoundError:
        return False
    samples = measured_samples(model)
    if samples is None:
        return True
    draws_a_job = 1 if model.job.recorded is not None else model.job.tasks
    return round(samples * eps / draws_a_job, 6) >= _SAMPLES_BEYOND
