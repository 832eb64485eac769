"""What the explorer starts from: the command line, a file, or an example."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fjtui.engine.catalogue import parameters_for
from fjtui.engine.errors import InputError
from fjtui.engine.options.groups import SIMULATION_EPS
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.systems import system_named
from fjtui.engine.systems.fanout import Fanout
from fjtui.tui.draft import EXAMPLE_LOAD, EXAMPLE_SERVERS, SYSTEMS_FOR_FILES, Draft

_EXAMPLE_SYSTEM = "forkjoin"
_LARGEST_SCENARIO = 1 << 16
"""Bytes up to which a file of any name is tried as a scenario."""


class Document(NamedTuple):
    """What the explorer edits: a model, the views' options, and the file they are from."""

    draft: Draft
    stored: Mapping[str, Any]
    """The options of single commands, such as `over`."""
    path: Path | None = None

    def check(self) -> None:
        """Raise `InputError` for an option that is wrong by itself."""
        self.draft.check()
        if self.stored:
            from fjtui.engine.studies.plan import PlanOptions
            from fjtui.engine.studies.replayer import MEASURED, PARTITIONS
            from fjtui.engine.studies.sweep import SweepOptions

            declared = {**parameters_of(SweepOptions), **parameters_of(PlanOptions)}
            declared |= {parameter.name: parameter for parameter in (MEASURED, PARTITIONS)}
            for name in self.stored.keys() & declared:
                declared[name].parse(self.stored[name])


def start_from(
    system: str | None, options: Mapping[str, Any], config: Path | None = None
) -> Document:
    """Make the first document. `options` include those of `config`. Raises `InputError`."""
    stored = {}
    draft = _completed(system, options)
    if config is not None and config.is_file():
        from fjtui.storage.scenario_file import load_scenario

        scenario = load_scenario(config)
        stored = scenario.command_options
        if scenario.system == draft.system == Fanout.name and "trace" in scenario.options:
            draft = draft.with_defaults(threads=Fanout.threads)  # A saved model keeps its queues.
    start = Document(draft, stored, config)
    start.check()
    return start


def start_from_file(path: Path) -> Document:
    """Start from a scenario file, or from a file of measurements. Raises `InputError`."""
    from fjtui.storage.scenario_file import load_scenario

    if not path.exists():
        raise InputError(f"there is no {path}; pick a scenario file, or one of measurements")
    if not is_scenario_file(path):
        return start_from(None, {"trace": str(path)})
    system, options, _ = load_scenario(path)
    return start_from(system, options, path)


def is_scenario_file(path: Path) -> bool:
    """Return whether a file is named as a scenario, or else is small and reads as one."""
    from fjtui.storage.scenario_file import load_scenario

    if path.suffix.lower() == ".toml":
        return True
    try:
        is_small = path.is_file() and path.stat().st_size <= _LARGEST_SCENARIO
        return is_small and bool(load_scenario(path).options)
    except (InputError, OSError):
        return False


def _to_be_opened(system: str | None, given: Mapping[str, Any]) -> Draft:
    """Make a draft for a trace, whose content is yet to decide the system and what is missing."""
    if system is not None:
        name = system_named(system).name
        return Draft(name, given, may_open_as=(name,))
    fitting = tuple(
        name for name in SYSTEMS_FOR_FILES if given.keys() <= parameters_for(name).keys()
    )
    first, *_ = fitting or SYSTEMS_FOR_FILES
    return Draft(first, given, assumed={"system": first}, may_open_as=fitting or (first,))


def _completed(system: str | None, options: Mapping[str, Any]) -> Draft:
    """Make a draft, with an example's values where they are missing."""
    given = {name: raw for name, raw in options.items() if raw is not None}
    if "trace" in given:
        return _to_be_opened(system, given)
    declared = system_named(system or _EXAMPLE_SYSTEM)
    draft = Draft(declared.name, given).with_defaults(eps=SIMULATION_EPS, **declared.example)
    if declared.default_k is None:
        draft = draft.with_defaults(k=EXAMPLE_SERVERS)
    # A rate lets one compare systems; a utilization is stable whatever else was given.
    if system is None and not options:
        draft = draft.with_defaults(lam=EXAMPLE_LOAD)
    elif draft.has_queues and not draft.files("arrival"):
        draft = draft.with_defaults(utilization=EXAMPLE_LOAD)
    assumed = {name: raw for name, raw in draft.options.items() if name not in given}
    if system is None:
        assumed["system"] = draft.system
    return draft._replace(assumed=assumed)
