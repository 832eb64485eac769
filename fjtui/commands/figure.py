"""`fj figure`: the figures of the paper, computed anew."""

from dataclasses import dataclass, replace

from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.usage import EFFORT
from fjtui.engine.options.kinds import File, Repeated, Text
from fjtui.engine.options.parameter import Parameter, Prominence, parameters_of
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.results import Result
from fjtui.engine.studies.figure import Figure, FigureOptions, FigureResult, draw
from fjtui.engine.studies.figures import FIGURES, figure_named
from fjtui.render.figure_view import figure_chart, figure_list, figure_report, figure_rows

_MEASURED = Parameter(
    "measured",
    Repeated(File()),
    "For Fig. 12c: a Spark event log, drawn as one point. It may be repeated.",
    prominence=Prominence.COMMON,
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
        return FigureList([_entry(figure) for figure in FIGURES.values()])

    figure = figure_named(request.options["name"])
    frontend = request.frontend
    paths = request.options["measured"] or ()
    if not figure.takes_logs and "measured" not in request.given:
        paths = ()  # A scenario file's are meant for a replay.
    logs = [frontend.read(path, TableFormat()) for path in paths]
    options = FigureOptions(full=request.options["full"])
    bounds_only = _without_simulation(figure)
    has_bounds = any(family.sources for family in bounds_only.families)
    with frontend.watch() as watch:
        # The bounds take a moment and the simulation takes seconds, so the bounds go ahead.
        if frontend.previews and has_bounds and bounds_only != figure:
            ahead = draw(bounds_only, options, watch=watch)
            frontend.offer_partial(lambda: ahead)
        return draw(figure, options, request.scenario.effort(), watch, logs)


def _entry(figure: Figure) -> dict[str, str]:
    return {"name": figure.name, "title": figure.title, "claim": figure.claim}


def _without_simulation(figure: Figure) -> Figure:
    families = []
    for family in figure.families:
        sources = tuple(source for source in family.sources if source != "sim")
        families.append(replace(family, sources=sources))
    return replace(figure, families=tuple(families))


def present(request: Request, result: FigureResult | FigureList) -> Presentation:
    """The figure with its claim, or the list."""
    if isinstance(result, FigureList):
        return Presentation(figure_list, rows=lambda: result.figures)
    return Presentation(
        lambda: figure_report(result),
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
        parameters. Without a name it lists the panels. A panel takes seconds, because it uses
        rare-event simulation, or else a larger eps that the chart states.
    """,
    system="none",
    argument=Parameter("name", Text("NAME"), f"One of {', '.join(FIGURES)}."),
    takes=EFFORT,
    options=(*parameters_of(FigureOptions).values(), _MEASURED),
)
