"""What a command takes. Its flags, help and completion all follow from this."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from fjtui.engine.catalogue import (
    EFFORT_PARAMETERS,
    QUESTION_PARAMETERS,
    TABLE_PARAMETERS,
    all_parameters,
    model_parameters,
    own_parameters,
)
from fjtui.engine.errors import InputError, suggest
from fjtui.engine.options.kinds import Choice, File, Flag, Text
from fjtui.engine.options.parameter import Parameter, Prominence

# The shared options by group, to be joined with | and - for `Usage.takes`.
MODEL = frozenset(model_parameters(None))
QUESTION = frozenset(QUESTION_PARAMETERS)
EFFORT = frozenset(EFFORT_PARAMETERS)
TABLE = frozenset(TABLE_PARAMETERS)
SHARED = MODEL | QUESTION | EFFORT | TABLE

OUTPUT_PARAMETERS = (
    Parameter("format", Choice("table", "json", "csv", "tsv"), "How to print.", "table"),
    Parameter(
        "json",
        Flag(),
        "Print JSON, with every digit and every note.",
        False,
        prominence=Prominence.COMMON,
    ),
    Parameter("get", Text("KEY"), "Print one value of the JSON, such as sojourn.quantile."),
)
EXPLAIN = Parameter(
    "explain",
    Flag(),
    "Also print the methods and the minor notes.",
    False,
    prominence=Prominence.COMMON,
)
_NEEDLESS_EXPLAIN = Parameter(
    "explain", Flag(), "Changes nothing here, since the notes are always given.", False
)
CHART_PARAMETERS = (
    Parameter("plot", Flag(), "Draw a chart in the terminal.", False, prominence=Prominence.COMMON),
    Parameter("save", File(), "Write the chart to a .png, .svg or .pdf file."),
)
CONFIG = Parameter(
    "config",
    File(),
    "Take options from a scenario file; flags override it.",
    prominence=Prominence.COMMON,
)
SAVE_CONFIG = Parameter("save_config", File(), "Write the options to a scenario file.")


@dataclass(frozen=True, kw_only=True)
class Usage:
    """A command's name, help and options."""

    name: str
    about: str
    """What help says below the one-line summary. --help shows only the first paragraph."""
    about_system: Mapping[str, str] = field(default_factory=dict)
    """What help says in place of that paragraph for a system that the command treats otherwise."""
    audience: Prominence = Prominence.PAPER
    """Whose options --help shows where no system is named."""
    system: Literal["required", "optional", "none"] = "required"
    """Whether a system, and with it the system's own options, is named."""
    argument: Parameter | None = None
    """The positional argument of a command that takes no system."""
    trace_first: bool = False
    """Whether the command is about the file of --trace, which then also chooses the system."""
    takes: Collection[str] = SHARED
    """The shared options that apply. Others are refused if given, and passed over in files."""
    options: Sequence[Parameter] = ()
    """The options that belong to this command alone."""
    several_percentiles: bool = False
    """Whether it can answer for a list of percentiles."""
    prints: bool = True
    """Whether it has --format, --json and --get."""
    plots: bool = True
    """Whether it has --plot and --save."""

    def sections(self, systems: Collection[str]) -> Mapping[str, Sequence[Parameter]]:
        """Return the options under their headings in help, with those of the given systems."""
        only_system = None
        if len(systems) == 1:
            (only_system,) = systems
        of_systems: dict[str, Parameter] = {}
        for system in systems:
            of_systems.update(own_parameters(system))
        of_model = self._taken(model_parameters(only_system))
        output = [_NEEDLESS_EXPLAIN]
        if self.prints:
            output = [EXPLAIN, *OUTPUT_PARAMETERS]
        if self.plots:
            output += CHART_PARAMETERS
        sections = {
            "Options": self.options,
            f"Options of {only_system}": list(of_systems.values()),
            "Model": [parameter for parameter in of_model if not parameter.advanced],
            "Question": self._taken(QUESTION_PARAMETERS),
            "Simulation": self._taken(EFFORT_PARAMETERS),
            "Output": output,
            "Scenario files": (CONFIG, SAVE_CONFIG),
            "More of the model": [parameter for parameter in of_model if parameter.advanced],
            "Reading a file": self._taken(TABLE_PARAMETERS),
        }
        return {heading: found for heading, found in sections.items() if found}

    def parameters(self, systems: Collection[str]) -> dict[str, Parameter]:
        """Return the options of `sections` by name."""
        by_name = {}
        for section in self.sections(systems).values():
            for parameter in section:
                by_name[parameter.name] = parameter
        return by_name

    def require_known(self, names: Iterable[str], noun: str = "option") -> None:
        """Raise `InputError` unless each name is an option of this command, under some system."""
        known = {*self.takes, *(parameter.name for parameter in self.options)}
        if self.system != "none":
            known |= all_parameters().keys() - SHARED
        for name in names:
            if name in known:
                continue
            if name in all_parameters() or name == "system":
                raise InputError(f"{name} does not apply to fj {self.name}; drop it", name)
            raise InputError(f"there is no {noun} {name!r}; {suggest(name, sorted(known))}", name)

    def _taken(self, group: Mapping[str, Parameter]) -> list[Parameter]:
        return [parameter for name, parameter in group.items() if name in self.takes]
