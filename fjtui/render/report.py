"""The pieces from which the commands' tables are put together."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from fjtui.engine.options.kinds import Duration, Kind, Rate
from fjtui.engine.options.parameter import flag_of, parameters_of
from fjtui.engine.options.records import join_parts
from fjtui.engine.options.services import SETTINGS
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.hybrid import Hybrid
from fjtui.engine.systems.multistage import Multistage
from fjtui.engine.systems.system import System
from fjtui.render.quantities import count, duration, load, number, rate
from fjtui.render.terminal_text import printable

DELAYS = {"sojourn": "Sojourn time", "waiting": "Waiting time"}
_LONGEST_LIST = 12
_IN_THE_TREE = ("services", "pools", "set")
"""The options of a graph that are no single word. Its call tree shows what they come to."""
_OPTION_PHRASES = {
    "trace": "from {}",
    "overhead": "{} of overhead a task",
    "l": "done after {} of its tasks",
    "hedge": "hedged after {}",
    "timeout": "timeout after {}",
    "backoff": "backoff of {}",
}
"""The options that read as words in a subject. Any other reads as it is typed, like `route=two`."""
_TIME_OPTIONS = ("overhead", "hedge", "timeout", "backoff")
_LONG_DECIMAL = re.compile(r"(?<==)\d{1,3}\.\d{4,}(?=,|$)")
# Rich turns its own boxes into full ASCII frames where Unicode is missing.
_RULE_BELOW_HEAD = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


class Vocabulary(NamedTuple):
    """The words that a system's users have for its parts."""

    job: str
    """What arrives, in the singular."""
    delay: str
    """The time from its arrival to its answer, in lower case."""
    server: str
    """What does the work, in the singular."""


_PAPER_WORDS = Vocabulary("job", "sojourn time", "server")
_FANOUT_WORDS = Vocabulary("request", "latency", "replica")
_GRAPH_WORDS = Vocabulary("request", "latency", "service")


def vocabulary(system: System) -> Vocabulary:
    """Return the words of the paper for its systems, and those of a service for the others."""
    if isinstance(system, Graph):
        return _GRAPH_WORDS
    if isinstance(system, Fanout):
        return _FANOUT_WORDS
    return _PAPER_WORDS


def is_service(system: System) -> bool:
    """Return whether a system is a service that answers requests, and not one of the paper's."""
    return vocabulary(system) is not _PAPER_WORDS


def waiting_remark(system: System) -> tuple[str, str]:
    """Return the remark that defines the waiting time."""
    job = job_noun(system)
    return "Waiting", f"ends when the last of a {job}'s servers, or tasks, starts on it."


def settings(system: System, in_seconds: bool, without: Collection[str] = ()) -> list[str]:
    """List the parameters that are not at their defaults, as `k=8`."""
    hidden = {flag_of(name) for name in without}
    named = named_settings(system, in_seconds)
    return [text for name, text in named if flag_of(name) not in hidden]


def named_settings(system: System, in_seconds: bool) -> Iterator[tuple[str, str]]:
    """Yield the name of each parameter that is not at its default, with its text, as `k=8`."""
    given = system.to_dict()
    for name, parameter in parameters_of(type(system)).items():
        value = given.get(name)
        if value is None or name in _IN_THE_TREE or getattr(system, name) == parameter.default:
            continue
        option = name.replace("_", "-")
        if name == "mu" and in_seconds:
            yield name, f"task-time={duration(1 / value, True).replace(' ', '')}"
        elif value is True:
            yield name, option
        else:
            yield name, f"{option}={setting_text(parameter.kind, value, in_seconds)}"
    if isinstance(system, Graph):
        for change in system.set or ():
            kind = SETTINGS[change.key].kind
            text = setting_text(kind, kind.plain(change.value), in_seconds)
            yield change.name, f"{change.name}={text}"


def delays_of(system: System) -> dict[str, str]:
    """Return the title of each delay that a table shows. A graph's waits are in its call tree."""
    if isinstance(system, Graph):
        return {"sojourn": "Latency"}
    return DELAYS | {"sojourn": vocabulary(system).delay.capitalize()}


def job_noun(system: System) -> str:
    """Return what a system's users call a job."""
    return vocabulary(system).job


def setting_text(kind: Kind, value: object, in_seconds: bool) -> str:
    """Write an option's plain value as one word, as a user would type it."""
    return _setting(kind, value, in_seconds).replace(" ", "")


def _setting(kind: Kind, value: object, in_seconds: bool) -> str:
    if isinstance(value, float):
        if isinstance(kind, Rate):
            return rate(value, in_seconds).replace(",", "")
        return duration(value, in_seconds and isinstance(kind, Duration)).replace(",", "")
    if isinstance(value, list):
        items = [number(item).replace(",", "") for item in value[:_LONGEST_LIST]]
        if len(value) > _LONGEST_LIST:
            items.append("...")
        return ",".join(items)
    if isinstance(value, dict):
        if "speeds" in value:
            return f"{len(value['speeds'])}-states"
        return f"({join_parts(value)})"
    return str(value)


@dataclass(frozen=True)
class Subject:
    """What a report is about, in phrases. A line breaks between two phrases where it can."""

    phrases: list[str]

    def __str__(self) -> str:
        return "; ".join(self.phrases)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        lines = self.phrases[:1]
        for phrase in self.phrases[1:]:
            lines[-1] += ";"
            if len(f"{lines[-1]} {phrase};") <= options.max_width:
                lines[-1] += f" {phrase}"
            else:
                lines.append(phrase)
        yield from map(printable, lines)


def subject(
    system: System,
    in_seconds: bool,
    *,
    without: Collection[str] = (),
    busy: str | None = None,
) -> Subject:
    """Describe a system in words, as `forkjoin: 8 servers, 50% busy; arrival rate 0.5; ...`.

    `without` names options to leave out, such as one that a study varies; the utilization then
    goes too, as it may depend on them. `busy` is a utilization to show in place of the model's own.
    """
    hidden = {flag_of(name) for name in without}
    named = named_settings(system, in_seconds)
    unsaid = {name: text for name, text in named if flag_of(name) not in hidden}
    if busy is None and not hidden:
        busy = load(system.utilization, system.model.uncertain_utilization)
    size = list(_size_phrases(system, unsaid, hidden))
    if busy and not isinstance(system, Graph) and system.pool.threads < math.inf:
        size.append(f"{busy} busy")
    phrases = [f"{system.name}: {', '.join(size)}".removesuffix(": ")]
    phrases += _work_phrases(system, unsaid, in_seconds)
    for name, text in unsaid.items():
        wording = _OPTION_PHRASES.get(name)
        if wording is None:
            phrases.append(text)
        else:
            phrases.append(wording.format(_value_words(system, name, text, in_seconds)))
    return Subject(phrases)


def _size_phrases(system: System, unsaid: dict[str, str], hidden: set[str]) -> Iterator[str]:
    """Yield what the system consists of, and strike the options that this tells from `unsaid`."""
    unsaid.pop("k", None)
    knows_size = not hidden & {"--k", "--shards", "--h", "--groups", "--replicas"}
    if isinstance(system, Graph):
        yield _counted(len(system.members), "service")
    elif isinstance(system, Fanout):
        yield from _fanout_phrases(system, unsaid, not hidden & {"--k", "--shards"})
    elif knows_size and isinstance(system, Multistage):
        unsaid.pop("h", None)
        yield f"{_counted(system.h, 'stage')} of {_counted(system.k, 'server')}"
    elif knows_size and isinstance(system, Hybrid):
        unsaid.pop("groups", None)
        servers = _counted(system.k // system.groups, "server")
        yield f"{_counted(system.groups, 'group')} of {servers}"
    elif not hidden & {"--k", "--shards"}:
        yield _counted(system.k, "server")


def _fanout_phrases(system: Fanout, unsaid: dict[str, str], knows_size: bool) -> Iterator[str]:
    has_replicas = unsaid.pop("replicas", None) is not None
    shards = _counted(system.k // system.replicas, "shard")
    if knows_size and has_replicas:
        yield f"{shards} × {system.replicas} replicas"
    elif knows_size:
        yield shards
    elif has_replicas:
        yield f"{system.replicas} replicas a shard"
    if unsaid.pop("threads", None) is None:
        return
    if system.threads == math.inf:
        yield "no queues"
    else:
        yield f"{count(system.threads)} threads each"


def _work_phrases(system: System, unsaid: dict[str, str], in_seconds: bool) -> Iterator[str]:
    """Yield the arrivals and the tasks, and strike the options that this tells from `unsaid`."""
    job = job_noun(system)
    if unsaid.pop("lam", None):
        arrivals = f"arrival rate {rate(system.lam, in_seconds)}"
        if in_seconds:
            amount, _, unit = rate(system.lam, in_seconds).partition("/")
            noun = job if amount == "1" else f"{job}s"
            arrivals = f"{amount} {noun}/{unit}"
        yield arrivals + _law_in_brackets(unsaid.pop("arrival", None))
    usual_tasks = system.default_tasks(vars(system)) or system.k
    if isinstance(system, Fanout):
        usual_tasks = system.k // system.replicas
    if unsaid.pop("tasks", None) and system.tasks != usual_tasks:
        yield f"{_counted(system.tasks, 'task')} a {job}"
    if unsaid.pop("mu", None):
        law = _law_in_brackets(unsaid.pop("service", None))
        yield f"a task takes {duration(1 / system.mu, in_seconds, 3)} on average{law}"


def _law_in_brackets(setting: str | None) -> str:
    if setting is None:
        return ""
    _, _, law = setting.partition("=")
    return f" ({_LONG_DECIMAL.sub(lambda match: number(float(match[0])), law)})"


def _value_words(system: System, name: str, setting: str, in_seconds: bool) -> str:
    value = getattr(system, name)
    if name in _TIME_OPTIONS and isinstance(value, float):
        return duration(value, in_seconds)
    _, _, word = setting.partition("=")
    return word


def _counted(amount: int, noun: str) -> str:
    return f"1 {noun}" if amount == 1 else f"{amount:,} {noun}s"


def number_table(first: str, *others: str) -> Table:
    """Make a table of names and numbers, whose cells wrap rather than lose a digit."""
    table = Table(box=_RULE_BELOW_HEAD, show_edge=False, pad_edge=False, border_style="dim")
    table.add_column(first, overflow="fold")
    for title in others:
        table.add_column(title, justify="right", overflow="fold")
    return table


def remarks(entries: Iterable[tuple[str, str]]) -> Table | None:
    """Lay out labelled paragraphs; return None if there are none."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in entries:
        table.add_row(Text(label), printable(text))
    if not table.row_count:
        return None
    return table


def page(*parts: RenderableType | None) -> Group:
    """Stack the parts that are not None, with a blank line between them."""
    spaced: list[RenderableType] = []
    for part in parts:
        if part is None:
            continue
        if spaced:
            spaced.append(Text())
        spaced.append(part)
    return Group(*spaced)
