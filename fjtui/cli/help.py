"""The text of --help, which has what most people need, and of --help-all."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from rich.text import Text

from fjtui.cli.examples import PATHS, examples_of

if TYPE_CHECKING:
    from fjtui.commands.usage import Usage
    from fjtui.engine.options.parameter import Parameter

_WIDTH = 79
_TERM_WIDTH = 22
_ROOT_OPTIONS = {
    "--version": "Show the version.",
    "--install-completion": "Install Tab completion for your shell.",
    "--show-completion": "Print the completion script.",
}
_UNITS = "Write 250ms, 2min, 120/min or 2000rps, or no units at all."
_LAWS = (
    "Give percentiles, as in lognormal:p50=10ms,p99=100ms, or a shape: exp, const,"
    " erlang:shape=3, lognormal:cv=2, pareto:shape=2.5 and others."
)


def root_help(commands: Mapping[str, str], *, is_full: bool = False) -> Text:
    """Lay out `fj --help`, from the summary of each command."""
    parts = [
        _usage("fj COMMAND [SYSTEM] [OPTIONS]"),
        _paragraph("How slow are the slowest jobs that fan out over parallel servers?"),
        _section("Commands", commands.items()),
        _section("Options", _ROOT_OPTIONS.items()),
    ]
    if is_full:
        parts += [_systems("Systems"), _section("Laws, as name:key=value", _laws()), _values()]
    parts += [_examples(lines, heading) for heading, lines in PATHS.items()]
    closing = [
        "The files in examples/ come with a checkout of fj.",
        "'fj COMMAND --help' and 'fj COMMAND SYSTEM --help' show options and examples.",
    ]
    if is_full:
        closing.append("With --help-all in place of --help, they show every option.")
    else:
        closing.append("'fj --help-all' also lists the systems, laws and units.")
    return _page(*parts, Text("\n".join(closing)))


def command_help(command: Usage, summary: str, system: str | None, *, is_full: bool) -> Text:
    """Lay out a command's help. Examples come last, where a long page leaves them in sight."""
    parts = [_usage(f"fj {command.name} {_argument(command, system)}[OPTIONS]")]
    paragraphs = _about(command, system, is_full)
    if is_full:
        paragraphs.insert(0, summary)
    parts += map(_paragraph, paragraphs)
    parts += _subject(command, system, is_full)
    examples = _examples(examples_of(command.name, system))
    has_model = "lam" in command.takes
    has_laws = "service" in command.takes

    if is_full:
        for heading, parameters in command.sections([system] if system else ()).items():
            parts.append(_section(heading, map(_entry, parameters)))
        if has_laws:
            parts.append(_section("Laws, as name:key=value", _laws()))
        if has_model:
            parts.append(_values(has_laws))
        return _page(*parts, examples)

    common = _common_parameters(command, system)
    parts.append(_section("Common options", map(_entry, common)))
    if has_model:
        parts.append(_values(any(parameter.name == "service" for parameter in common)))
    called = " ".join(filter(None, ("fj", command.name, system)))
    return _page(*parts, examples, _paragraph(f"'{called} --help-all' shows every option."))


def _argument(command: Usage, system: str | None) -> str:
    """Return what the usage line has between the command and its options."""
    if system is not None:
        return f"{system} "
    if command.argument is not None:
        return f"{command.argument.name.upper()} "
    if command.trace_first:
        return "[SYSTEM] FILE " if command.system == "required" else "[SYSTEM] [FILE] "
    return {"required": "SYSTEM ", "optional": "[SYSTEM] ", "none": ""}[command.system]


def _about(command: Usage, system: str | None, is_full: bool) -> list[str]:
    """Return the paragraphs that say what the command does with this system."""
    first, *rest = inspect.cleandoc(command.about).split("\n\n")
    special = {name: inspect.cleandoc(text) for name, text in command.about_system.items()}
    if system is not None:
        first = special.get(system, first)
    else:
        rest += [f"With {name}: {text}" for name, text in special.items()]
    if is_full:
        return [first, *rest]
    return [first]


def _subject(command: Usage, system: str | None, is_full: bool) -> list[Text]:
    """Describe the system that is named, or else what may follow the command."""
    from fjtui.engine.options.parameter import Prominence
    from fjtui.engine.systems import SYSTEMS

    if system is not None:
        named = SYSTEMS[system]
        parts = [_paragraph(f"{system}: {named.summary}")]
        # The drawings tell the paper's systems apart. Other pages need the room for options.
        if is_full or named.audience is Prominence.PAPER:
            parts.append(Text(textwrap.indent(named.diagram.strip("\n"), "    ")))
        return parts
    if command.system != "none":
        heading = f"Systems ('fj {command.name} SYSTEM --help' has its options and examples)"
        return [_systems(heading)]
    if command.argument is not None:
        return [_section("Argument", [(command.argument.name.upper(), command.argument.help)])]
    return []


def _common_parameters(command: Usage, system: str | None) -> Sequence[Parameter]:
    """Return the options that the users of this command and system need most."""
    from fjtui.engine.systems import SYSTEMS

    audience = command.audience
    systems = []
    if system is not None:
        audience = SYSTEMS[system].audience
        systems = [system]
    return [each for each in command.parameters(systems).values() if each.prominence & audience]


def _systems(heading: str) -> Text:
    from fjtui.engine.systems import SYSTEMS

    return _section(heading, ((name, system.summary) for name, system in SYSTEMS.items()))


def _values(has_laws: bool = True) -> Text:
    """Say how times, rates and laws are written."""
    entries = [("Units", _UNITS)]
    if has_laws:
        entries.append(("Laws", _LAWS))
    return _section("Values", entries)


def _entry(parameter: Parameter) -> tuple[str, str]:
    from fjtui.engine.options.kinds import Flag

    if isinstance(parameter.kind, Flag):
        return parameter.flag, parameter.help
    text = parameter.help
    metavar = parameter.kind.metavar
    if len(metavar) > _TERM_WIDTH and "=" in metavar:
        metavar = "K=V,..."
    if parameter.default is not None and "default" not in text:
        default = parameter.default
        shown = f"{default:g}" if isinstance(default, float) else str(default)
        text = f"{text.removesuffix('.')} (default: {shown})."
    return f"{parameter.flag} {metavar}", text


def _laws() -> Iterable[tuple[str, str]]:
    from fjtui.engine.distributions.catalogue import LAWS
    from fjtui.engine.options.parameter import parameters_of

    for name, law in LAWS.items():
        parts = []
        for key, parameter in parameters_of(law).items():
            if parameter.default is None:
                parts.append(f"{key}={parameter.kind.metavar}")
            else:
                parts.append(f"{key}={parameter.default:g}")
        term = f"{name}:{','.join(parts)}" if parts else name
        yield term, law.summary


def _page(*parts: Text) -> Text:
    return Text("\n\n", overflow="ignore").join(part for part in parts if part)


def _usage(line: str) -> Text:
    return Text.assemble(("Usage: ", "bold"), line)


def _paragraph(text: str) -> Text:
    return Text(textwrap.fill(text, _WIDTH, break_on_hyphens=False))


def _section(heading: str, entries: Iterable[tuple[str, str]]) -> Text:
    rows = list(entries)
    indent = min(max(len(term) for term, _ in rows), _TERM_WIDTH) + 4
    text = Text.assemble((heading, "bold"))
    for term, meaning in rows:
        name, space, value = term.partition(" ")
        gap = " " * (indent - 2 - len(term))
        if len(term) > _TERM_WIDTH:
            gap = "\n" + " " * indent
        lines = textwrap.wrap(meaning, _WIDTH - indent, break_on_hyphens=False)
        text.append("\n  ").append(name, "cyan").append(space + value, "dim")
        text.append(gap + ("\n" + " " * indent).join(lines))
    return text


def _examples(lines: Iterable[str], heading: str = "Examples") -> Text:
    text = Text.assemble((heading, "bold"))
    for line in lines:
        command, _, remark = line.partition(" # ")
        if remark:
            text.append(f"\n  # {remark.strip()}", "dim")
        # A backslash keeps a long example in one piece for the shell.
        rows = [" "]
        for option in re.split(r" (?=--|[|<])", command.strip()):
            if len(rows[-1]) + len(option) + 3 > _WIDTH:
                rows.append("     ")
            rows[-1] += f" {option}"
        text.append("\n" + " \\\n".join(rows))
    return text
