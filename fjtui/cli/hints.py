"""What to type instead, for a command, flag or word that fj does not take.

A hint names only flags that the command accepts, and quotes the user's own words for the shell.
"""

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fjtui.commands.usage import Usage
from fjtui.engine.catalogue import all_parameters, own_parameters, parameters_for
from fjtui.engine.errors import InputError, meanings_of, nearest, suggest
from fjtui.engine.options.parameter import Prominence, flag_of
from fjtui.engine.scenario import Scenario
from fjtui.engine.shell import shell_command, shell_word
from fjtui.engine.systems import SYSTEMS
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph

_TYPO = 0.75
"""The least likeness of a mistyped name, which is that of lamda with lam."""
_CHART_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class CommandLine:
    """What the user typed after a command's name."""

    usage: Usage
    system: str | None
    file: str | None
    """The file of measurements, however it was named."""
    others: Callable[[], Mapping[str, Usage]]
    """Loads every command, which only an error is worth."""

    @property
    def accepted(self) -> Collection[str]:
        """The options that this command takes with this system."""
        return self.usage.parameters([self.system] if self.system else ())

    @property
    def is_service(self) -> bool:
        """Whether the system is one of those for services."""
        return self.system is not None and Prominence.SERVICE in SYSTEMS[self.system].audience

    @property
    def called(self) -> str:
        """The command and its system, as they are typed."""
        return " ".join(filter(None, ("fj", self.usage.name, self.system)))


def is_file_name(word: str) -> bool:
    """Tell a file, even a missing one, from a system, a stray number and an unknown flag."""
    if word.lower() in SYSTEMS or word.startswith("-"):
        return word == "-"
    if os.path.exists(word):  # noqa: PTH110
        return True
    if meanings_of(word) or re.fullmatch(r"[\d.,]+\s*[a-z%/]*", word):
        return False
    return "." in word or "/" in word


def is_scenario_name(word: str) -> bool:
    """Return whether a file's name is that of a scenario file."""
    return word.lower().endswith(".toml")


def unknown_command(name: str, rest: Sequence[str], commands: Collection[str]) -> InputError:
    """Return the error for a first word that is no command."""
    if name.startswith("-"):
        mend = "options follow a command, as in 'fj bound --help'"
        if close := nearest(name, ("--help", "--help-all", "--version"), _TYPO):
            mend = f"did you mean '{close}'?"
        return InputError(f"there is no option {name} here; {mend}")
    mend = suggest(name, commands)
    system = nearest(name, SYSTEMS, _TYPO)
    if name == "version":
        mend = "run: fj --version"
    elif is_scenario_name(name):
        mend = f"for a scenario file, run: {shell_command(['fj', 'sim', '--config', name, *rest])}"
    elif system is not None and not nearest(name, commands, _TYPO):
        mend = f"put a command first, as in 'fj bound {system}'"
    elif is_file_name(name):
        mend = f"to see what the file holds, run: fj fit {shell_word(name)}"
    return InputError(f"there is no command {name!r}; {mend}")


def stray_word(word: str, line: CommandLine) -> InputError:
    """Return the error for a word that is neither a flag, a value, nor the command's argument."""
    usage = line.usage
    if usage.name == "spark" and line.file is not None:
        return _spark_reads_no_log(line.file)
    if word in SYSTEMS:
        cause = "takes no system" if usage.system == "none" else "takes one system"
        return InputError(f"fj {usage.name} {cause}; drop {word!r}")
    name, equals, value = word.partition("=")
    if equals and _key(name) in line.accepted:
        mend = f"write {flag_of(_key(name))} {shell_word(value)}"
    elif usage.name == "batch" and is_file_name(word):
        mend = f"the queries come on standard input, so run: fj batch < {shell_word(word)}"
    elif usage.name == "fit" and is_file_name(word):
        mend = "fj fit reads one file, folder or archive at a time"
    else:
        mend = "write each as --name VALUE, and quote a value with spaces"
    return InputError(f"{word!r} belongs to no option; {mend}")


def unknown_flag(flag: str, value: str | None, line: CommandLine) -> InputError:
    """Return the error for a flag that the command does not take, and the value that followed."""
    key = _key(flag)
    name = line.usage.name
    if key in line.accepted:
        return InputError(f"there is no option {flag}; did you mean '{flag_of(key)}'?")
    meant = [key, *meanings_of(key)]
    if name == "spark" and "trace" in meant:
        return _spark_reads_no_log(value or "LOG")
    if line.system is not None and key in all_parameters().keys() - parameters_for(line.system):
        Scenario.parse(line.system, {key: True})  # It raises, naming the systems that have it.

    owners = _commands_with(key, line)
    cause = f"there is no option {flag}"
    if owners:
        cause = f"{flag} does not apply to fj {name}"
    for advise in (_about_size, _about_target, _about_percentile, _about_files):
        if mend := advise(meant, value, line):
            return InputError(f"{cause}; {mend}")
    if owners:
        listed = ", ".join(f"fj {owner}" for owner in owners[:3])
        return InputError(f"{cause}; drop it, or use a command that has it: {listed}", key)
    return InputError(f"{cause}; {_nearest_flag(key, line)}")


def with_advice(error: InputError, flags: Mapping[str, Any], line: CommandLine) -> InputError:
    """Return the error with a better mend, where the flags show what the user had in mind."""
    cause, _, _ = str(error).partition("; ")
    if error.option == "k" and "deadline" in flags and not flags.keys() & {"trace", "config"}:
        cause = "--deadline is for the run time of a Spark log"
        mend: str | None = "for a target on each job's delay, write --slo"
    elif line.usage.name == "fit" and line.file and is_scenario_name(line.file):
        cause = "fj fit reads measurements, not a scenario file"
        mend = f"run: fj sim --config {shell_word(line.file)}"
    elif error.option is not None and error.option in flags:
        mend = _about_value(error.option, flags[error.option], cause, line)
    elif "is missing" in cause or "needs a system" in cause:
        mend = _about_missing(error.option, flags, line)
    else:
        mend = None
    if mend is None:
        return error
    return InputError(f"{cause}; {mend}", error.option)


def _key(flag: str) -> str:
    return flag.lstrip("-").lower().replace("-", "_")


def _spark_reads_no_log(path: str) -> InputError:
    log = shell_word(path)
    return InputError(
        "fj spark runs an experiment on real Spark, and reads no log;"
        f" to describe yours, run: fj fit {log}; for its run time, run: fj replay {log}"
    )


def _commands_with(key: str, line: CommandLine) -> list[str]:
    """Return the other commands that take this option."""
    systems = [line.system] if line.system else []
    return [name for name, usage in line.others().items() if key in usage.parameters(systems)]


def _nearest_flag(key: str, line: CommandLine) -> str:
    owners = {}
    if line.system is None and line.usage.system != "none":
        owners = {name: system for system in SYSTEMS for name in own_parameters(system)}
    close = nearest(key, [*line.accepted, *owners], _TYPO)
    if close in owners:
        return f"the system {owners[close]} has {flag_of(close)}"
    if close is not None:
        return f"did you mean '{flag_of(close)}'?"
    if glued := re.fullmatch(r"([a-z]+)(\d[\d.]*)", key):
        name, number = glued.groups()
        if name in line.accepted:
            return f"write {flag_of(name)} {number}"
    return f"see '{line.called} --help-all'"


def _about_size(meant: Sequence[str], value: str | None, line: CommandLine) -> str | None:
    """Advise on a flag for servers, executors or cores."""
    key = meant[0]
    if "k" not in meant and "executor" not in key:
        return None
    if line.system == Graph.name:
        return "each service has its own pool, so write --set NAME.threads=N"
    if line.system == Fanout.name:
        return "a service has --shards N, each of --replicas N servers with --threads N"
    if "k" not in line.accepted:
        return None
    if "executor" in key and line.usage.name == "plan":
        return (
            "for a Spark log, --deadline TIME finds the number of executors, and"
            " --executor-slots N gives the cores of each"
        )
    if "executor" in key:
        return "did you mean '--k'? It counts slots, so 8 executors of 4 cores are --k 32"
    if key == "workers":
        return "the number of servers is --k"
    return None


def _about_target(meant: Sequence[str], value: str | None, line: CommandLine) -> str | None:
    """Advise on a target, where it is a deadline for a log or the command judges none."""
    if "slo" not in meant or "lam" not in line.accepted or line.usage.name == "spark":
        return None
    file = shell_word(line.file or "FILE")
    time = shell_word(value or "TIME")
    for_log = f"for a Spark log's run time, run: fj plan --trace {file} --deadline {time}"
    if "slo" not in line.accepted:
        if line.is_service:
            return f"to judge a target, run: fj sim {line.system} --trace {file} --slo {time}"
        return for_log
    if meant[0] != "deadline":
        return None
    if line.file is None or line.is_service:
        return "did you mean '--slo'?"
    return f"the target for each job's delay is --slo; {for_log}"


def _about_percentile(meant: Sequence[str], value: str | None, line: CommandLine) -> str | None:
    """Advise on --epsilon, --quantile and --p99."""
    key = meant[0]
    if "percentile" not in line.accepted:
        return None
    if "eps" in meant:
        return "did you mean '--eps'? --eps 0.001 is the same as --percentile 99.9"
    if key == "quantile":
        return "did you mean '--percentile'? The quantile 0.99 is --percentile 99"
    written = re.fullmatch(r"p(\d\d)[._]?(\d*)", key)
    if written is None:
        return None
    percentile = ".".join(filter(None, written.groups()))
    mend = f"did you mean '--percentile'? Write --percentile {percentile}"
    if value is not None and "slo" in line.accepted:
        mend += f" --slo {shell_word(value)} for a target"
    if value is not None and "service" in line.accepted:
        mend += ", or give task times as in --service lognormal:p50=10ms,p99=100ms"
    return mend


def _about_files(meant: Sequence[str], value: str | None, line: CommandLine) -> str | None:
    """Advise on a flag for the input or the output."""
    key = meant[0]
    if "trace" in meant and line.usage.name == "fit":
        return f"the file needs no flag, so run: fj fit {shell_word(value or 'FILE')}"
    if "trace" in meant and "trace" in line.accepted:
        return "did you mean '--trace'?"
    if "format" not in line.accepted:
        return None
    if key in ("csv", "tsv"):
        return f"write --format {key}"
    if key not in ("output", "out", "o", "outfile", "output_file", "export"):
        return None
    target = value or "FILE"
    if target.lower().endswith(_CHART_SUFFIXES) and "save" in line.accepted:
        return f"write --save {shell_word(target)}"
    for name in ("json", "csv", "tsv"):
        if target.lower() == name:
            return f"write --format {name}"
        if target.lower().endswith(f".{name}"):
            return f"write --format {name} > {shell_word(target)}"
    return f"results go to standard output, so end the command with > {shell_word(target)}"


def _about_value(option: str, value: object, cause: str, line: CommandLine) -> str | None:
    """Advise on percentiles or a time in place of a law, and on a list in place of one size."""
    if not isinstance(value, str):
        return None
    if option == "service" and "has no law" in cause:
        if re.match(r"p\d[\d.]*=", value):
            return f"name a law first, as in --service {shell_word('lognormal:' + value)}"
        if re.match(r"[\d.]", value):
            return f"for the mean task time, write --task-time {shell_word(value)}"
    # Three digits after a comma are more likely a thousand.
    if option == "k" and re.fullmatch(r"\d+(,\d{1,2})+", value):
        if "over" in line.accepted:
            return f"for several sizes, write --over k={value}"
        return f"for several sizes, use fj sweep with --over k={value}"
    return None


def _about_missing(option: str | None, flags: Mapping[str, Any], line: CommandLine) -> str | None:
    """Advise on an option that is missing because another was taken for it, or a file was given."""
    if option == "k" and "workers" in flags:
        workers = shell_word(flags["workers"])
        return f"--workers only sets the threads that simulate, so for servers write --k {workers}"
    if option == "over" and "," in flags.get("k", ""):
        return f"in place of --k, write --over {shell_word('k=' + flags['k'])}"
    if line.file is None or line.system is not None or "config" in flags:
        return None
    file = shell_word(line.file)
    name = line.usage.name
    if option == "solve":
        return (
            "for a Spark log, --deadline TIME finds the fewest executors; otherwise name a system,"
            " and say what to find, such as --solve lam"
        )
    if option == "k" and name == "compare":
        return f"give the servers, such as --k 8, or for traces run: fj compare graph {file}"
    if option == "system":
        return (
            f"only a Spark log implies one, so choose from {', '.join(SYSTEMS)};"
            f" for a command that suits this file, run: fj fit {file}"
        )
    return None
