"""`fj figure`."""

from dataclasses import dataclass, replace

from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.usage import EFFORT
from fjtui.engine.options.kinds import File, Repeated, Text
from fjtui.engine.options.parameter import Parameter, parameters_of
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.results import Result
from fjtui.engine.studies.figure import FigureOptions, FigureResult, draw
from fjtui.engine.studies.figures import FIGURES, figure_named
from fjtui.render.figure_view import figure_caption, figure_chart, figure_list, figure_rows

_MEASURED = Parameter(
    "measured",
    Repeated(File()),
    "For Fig. 12c: a Spark event log, drawn as one point. It may be repeated.",
)


@dataclass(frozen=True)
class FigureList(Result):
    """The name, title and claim of each figure."""

    figures: list[dict[str, str]]


def run(request: Request) -> FigureResult | FigureList:
    """Compute the figure that is named, or else list them all."""
    if request.options["name"] is None:
        needing = {*EFFORT, "full", "measured", "plot", "save"}
        request.refuse(needing, "needs a figure", "name one, as in 'fj figure 3a'")
        return FigureList(
            [{"name": f.name, "title": f.title, "claim": f.claim} for f in FIGURES.values()]
        )
    figure, frontend = figure_named(request.options["name"]), request.frontend
    logs = [frontend.read(path, TableFormat()) for path in request.options["measured"] or ()]
    options = FigureOptions(full=request.options["full"])
    bounds = tuple(
        replace(family, sources=tuple(source for source in family.sources if source != "sim"))
        for family in figure.families
    )
    with frontend.watch() as watch:
        # The bounds take a moment and the simulation takes seconds, so the bounds go ahead.
        if frontend.previews and bounds != figure.families and any(f.sources for f in bounds):
            ahead = draw(replace(figure, families=bounds), options, watch=watch)
            frontend.offer_partial(lambda: ahead)
        return draw(figure, options, request.scenario.effort(), watch, logs)


def present(request: Request, result: FigureResult | FigureList) -> Presentation:
    """The figure with its caption, or the list."""
    if isinstance(result, FigureList):
        return Presentation(figure_list, rows=lambda: result.figures)
    return Presentation(
        lambda: figure_caption(result),
        lambda: figure_chart(result),
        lambda: figure_rows(result),
        chart_is_answer=True,
    )


COMMAND = Command(
    name="figure",
    run=run,
    present=present,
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
    options=(*parameters_of(FigureOptions).values(), _MEASURED),
)
