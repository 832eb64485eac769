"""What a command takes. Its flags, help and completion all follow from this."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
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
from fjtui.engine.options.parameter import Parameter

# The shared options by group, to be joined with | and - for `Usage.takes`.
MODEL = frozenset(model_parameters(None))
QUESTION = frozenset(QUESTION_PARAMETERS)
EFFORT = frozenset(EFFORT_PARAMETERS)
TABLE = frozenset(TABLE_PARAMETERS)
SHARED = MODEL | QUESTION | EFFORT | TABLE

OUTPUT_PARAMETERS = (
    Parameter("format", Choice("table", "json", "csv", "tsv"), "How to print.", "table"),
    Parameter("json", Flag(), "The same as --format json.", False),
    Parameter("get", Text("KEY"), "Print one value of the JSON; dots join nested keys."),
)
EXPLAIN = Parameter(
    "explain", Flag(), "Also print each method, its assumptions and the minor notes.", False
)
CHART_PARAMETERS = (
    Parameter("plot", Flag(), "Draw a chart in the terminal.", False),
    Parameter("save", File(), "Write the chart to a .png, .svg or .pdf file."),
)
CONFIG = Parameter("config", File(), "Take options from a scenario file; flags override it.")
SAVE_CONFIG = Parameter("save_config", File(), "Write the options to a scenario file.")


@dataclass(frozen=True, kw_only=True)
class Usage:
    """A command's name, help and options."""

    name: str
    about: str
    """What help says below the one-line summary."""
    examples: Sequence[str]
    """Whole lines that start with `fj`, each of which may end in `# a remark`."""
    system: Literal["required", "optional", "none"] = "required"
    """Whether a system, and with it the system's own options, is named."""
    argument: Parameter | None = None
    """The positional argument of a command that takes no system."""
    trace_first: bool = False
    """Whether a file may stand in the system's place, or after it, for --trace."""
    takes: Collection[str] = SHARED
    """The shared options that apply. Others are refused if given, and passed over in files."""
    options: Sequence[Parameter] = ()
    """The options that belong to this command alone."""
    several_percentiles: bool = False
    """Whether it can answer for a list of percentiles."""
    prints: bool = True
    """Whether it has --explain, --format, --json and --get."""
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
        output: list[Parameter] = []
        if self.prints:
            output += [EXPLAIN, *OUTPUT_PARAMETERS]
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
            "Reading a table": self._taken(TABLE_PARAMETERS),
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
