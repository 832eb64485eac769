"""`fj figure`."""

from fjtui.cli.call import Call
from fjtui.cli.command import CHART_PARAMETERS, EFFORT, Command
from fjtui.engine.errors import InputError
from fjtui.engine.options.kinds import File, Text
from fjtui.engine.options.parameter import Parameter, flag_of, parameters_of
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.studies.figure import FigureOptions, draw
from fjtui.engine.studies.figures import FIGURES, figure_named
from fjtui.render.figure_view import figure_caption, figure_chart, figure_list, figure_rows

_MEASURED = Parameter(
    "measured", File(), "For Fig. 12c: a Spark event log, drawn as one point. It may be repeated."
)
_OWN = (*parameters_of(FigureOptions).values(), _MEASURED)


def run(call: Call) -> None:
    if call.own["name"] is None:
        _list(call)
        return
    figure = figure_named(call.own["name"])
    logs = [call.read(path, TableFormat()) for path in call.own["measured"]]
    options = FigureOptions(full=call.own["full"])
    with call.watch() as watch:
        result = draw(figure, options, call.scenario.effort(), watch, logs)
    call.output.plot |= call.output.format == "table"
    call.show(
        result,
        lambda: figure_caption(result),
        rows=figure_rows(result),
        chart=lambda: figure_chart(result),
    )


def _list(call: Call) -> None:
    for name in (*sorted(EFFORT), *(parameter.name for parameter in (*_OWN, *CHART_PARAMETERS))):
        if name in call.flags:
            raise InputError(
                f"{flag_of(name)} needs a figure; name one, as in 'fj figure 3a'", name
            )
    rows = [{"name": f.name, "title": f.title, "claim": f.claim} for f in FIGURES.values()]
    call.show({"figures": rows}, figure_list, rows=rows)


COMMAND = Command(
    run=run,
    about="""
        Computes a data panel of Fidler, Walker and Jiang, arXiv:1610.06309, with the paper's
        parameters. Without a name it lists them. A panel takes seconds, by rare-event simulation
        or by a larger eps that the chart states.
    """,
    examples=(
        "fj figure",
        "fj figure 3a",
        "fj figure 10a --format csv",
        "fj figure 12b --full --save 12b.pdf  # with the paper's effort",
    ),
    system="none",
    argument=Parameter("name", Text("NAME"), f"One of {', '.join(FIGURES)}."),
    takes=EFFORT,
    own=_OWN,
    repeated={_MEASURED.name},
    plots=True,
)
