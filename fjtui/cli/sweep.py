"""`fj sweep`."""

from itertools import chain

from fjtui.cli.call import Call
from fjtui.cli.command import EFFORT, Command
from fjtui.engine.errors import InputError
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.sweep import Sweep, SweepOptions
from fjtui.render.sweep_view import sweep_chart, sweep_row, sweep_table

_OWN = parameters_of(SweepOptions)


def run(call: Call) -> None:
    if not call.own["over"]:
        raise InputError("--over is missing; say what to vary, such as --over k=1,2,4,8", "over")
    over = _OWN["over"].parse(list(chain.from_iterable(call.own["over"])))
    options = SweepOptions(**(call.own | {"over": over}))
    if not options.sim:
        call.refuse(sorted(EFFORT), "changes only a simulation, and there is no --sim")
    sweep = Sweep(call.scenario, options)
    settings, points = sweep.result(()), []
    with call.watch() as watch:
        for point in sweep.points(watch):
            points.append(point)
            if call.output.streams:
                call.stream(sweep_row(settings, point))
    result = sweep.result(points)
    # Converting every point takes time.
    data = result.to_dict() if call.output.format == "json" else {}
    call.show(data, lambda: sweep_table(result), rows=(), chart=lambda: sweep_chart(result))
    result.require_an_answer()


COMMAND = Command(
    run=run,
    about="""
        Bounds, and with --sim simulates, the delay at each value of any numeric option: a list
        (k=1,2,4), a range with a step (lam=0.1:0.9:0.1) or with a factor (k=1:64:x2). A part of
        a law or record is named with a dot (service.shape). CSV rows come as points finish. A
        point with no answer is a row with its reason.
    """,
    examples=(
        "fj sweep forkjoin --lam 0.5 --over k=1,2,4,8,16 --sim --plot",
        "fj sweep sq-forkjoin --over utilization=0.1:0.9:0.1 --over k=2,8,32 --format csv",
        "fj sweep sq-forkjoin --k 8 --lam 4/s --work 1s --overhead 6ms --over tasks=8:128:x2",
        "fj sweep forkjoin --k 8 --lam 0.5 --service erlang --over service.shape=1:5",
    ),
    own=tuple(_OWN.values()),
    repeated={"over"},
    plots=True,
)
