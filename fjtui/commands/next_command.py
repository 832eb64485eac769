"""Writes the command that a report on a file suggests next."""

from collections.abc import Collection

from fjtui.commands.request import Request
from fjtui.engine.scenario import Scenario
from fjtui.render.command import scenario_parts
from fjtui.render.next_step import Part, can_be_read_again


def reads_files(request: Request) -> bool:
    """Return whether the question came with files, and all of them can be read again."""
    paths = [workload.path for workload in request.scenario.workloads]
    if request.config is not None:
        paths.append(request.config)
    return bool(paths) and all(map(can_be_read_again, paths))


def command_parts(
    name: str,
    request: Request,
    scenario: Scenario,
    *,
    without: Collection[str] = (),
    overridden: Collection[str] = (),
) -> list[Part]:
    """Write the command that asks about a scenario, with the request's scenario file if it can.

    A flag cannot take an option of the file away, so a scenario that lacks one is written out.
    The options in `overridden` are an exception, as the command sets them by itself.
    """
    assert scenario.system is not None
    parts = [["fj", name, scenario.system]]
    if request.config is not None:
        asked = request.scenario.for_system(scenario.system)
        changes = {
            key: raw
            for key, raw in scenario.written.items()
            if key in request.given or raw != asked.written.get(key)
        }
        unwanted = asked.changed(**changes).written.keys() - scenario.written.keys()
        if unwanted.issubset(overridden):
            parts.append(["--config", request.config])
            without = {*without, *(scenario.written.keys() - changes.keys())}
    return parts + scenario_parts(scenario, without)
