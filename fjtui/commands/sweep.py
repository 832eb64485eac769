"""`fj sweep`: the delays at many values of one or two options."""

from contextlib import suppress
from functools import partial

from fjtui.commands.idle import with_idle_note
from fjtui.commands.request import Command, Frontend, Presentation, Request
from fjtui.commands.study_steps import after_sweep
from fjtui.commands.usage import EFFORT
from fjtui.engine.errors import InputError
from fjtui.engine.options.doubts import doubts
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.axis import Grid, SweptOption
from fjtui.engine.studies.sweep import Sweep, SweepOptions, SweepPoint, SweepResult
from fjtui.engine.systems.system import System
from fjtui.render.sweep_chart import sweep_chart
from fjtui.render.sweep_view import sweep_row, sweep_table


def run(request: Request) -> SweepResult:
    """Answer each point, and offer it to the front end as soon as it is known."""
    if request.options["over"] is None:
        raise InputError("--over is missing; say what to vary, such as --over k=1,2,4,8", "over")
    options = SweepOptions(**request.options)
    frontend = request.frontend
    if not options.sim:
        request.refuse(EFFORT, "changes only a simulation, and there is no --sim")
    sweep = Sweep(request.scenario, options)
    for axis in sweep.grid.axes:
        _warn_of_doubtful_values(axis, frontend)
    if {"lam", "utilization"}.isdisjoint(sweep.grid.names):
        request.warn_of_waiting_jobs()

    without_points = sweep.result(())
    points: list[SweepPoint] = []
    with frontend.watch() as watch:
        for point in sweep.points(watch):
            points.append(point)
            frontend.offer_row(partial(sweep_row, without_points, point))
            if len(points) > 1:
                frontend.offer_partial(lambda: sweep.result(points))
    result = sweep.result(points)
    with suppress(InputError):  # That point may have no valid system.
        result = with_idle_note(result, _with_most_idle_servers(sweep.grid))
    return result


def _warn_of_doubtful_values(axis: SweptOption, frontend: Frontend) -> None:
    """Warn if both ends of an axis were probably meant otherwise. One end may just be extreme."""
    at_lowest = doubts({axis.name: min(axis.numbers, default=None)})
    at_highest = doubts({axis.name: max(axis.numbers, default=None)})
    if at_lowest and at_highest:
        frontend.say(at_highest[axis.name], "warning")


def _with_most_idle_servers(grid: Grid) -> System:
    """Return the system with the most servers and the least of everything else that is swept."""
    setting = {}
    for axis in grid.axes:
        values = axis.numbers or axis.values
        setting[axis.name] = max(values) if axis.name == "k" else min(values)
    return grid.scenario_at(setting).build()


def present(request: Request, result: SweepResult) -> Presentation:
    """The points as a table, as curves, and as a row each."""
    return Presentation(
        lambda: sweep_table(result, after_sweep(request, result)),
        lambda: sweep_chart(result),
        lambda: (sweep_row(result, point) for point in result.points),
        require_answer=result.require_an_answer,
    )


COMMAND = Command(
    name="sweep",
    run=run,
    present=present,
    about="""
        Bounds the delay at each value of a numeric option. --over takes a list (k=1,2,4), or a
        range with a step (lam=0.1:0.9:0.1) or a factor (k=1:64:x2).

        A part of a law is named with a dot, as in service.shape=1:5. A point that has no answer is
        a row with the reason. Rows of CSV are printed as their points finish. Over replicas, the
        number of shards stays as it is.
    """,
    about_system={
        "graph": """
            Gives the latency at each value of an option, or of a service's setting, which is named
            as for --set. --over takes a list (db.threads=4,8), or a range with a step
            (lam=10:30:5) or a factor (db.threads=2:32:x2).
        """,
    },
    options=tuple(parameters_of(SweepOptions).values()),
)
