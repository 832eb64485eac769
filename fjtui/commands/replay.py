"""`fj replay`."""

from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.usage import MODEL, QUESTION, TABLE
from fjtui.engine.studies.replay import NOT_REPLAYED, SPEEDUP, ReplayResult, replay
from fjtui.render.replay_view import replay_chart, replay_table


def run(request: Request) -> ReplayResult:
    """Run the recorded jobs once through the system."""
    scenario, speedup = request.scenario, request.options["speedup"]
    # A flag overrides a file, whichever way each of them gives the load.
    rate_given = request.given.keys() & {"lam", "utilization"}
    if "speedup" in request.given and not rate_given:
        scenario = scenario.changed(lam=None, utilization=None)
    elif rate_given and "speedup" not in request.given:
        speedup = None
    return replay(scenario, speedup)


def present(request: Request, result: ReplayResult) -> Presentation:
    """The replayed times beside the measured ones."""
    return Presentation(lambda: replay_table(result), lambda: replay_chart(result))


COMMAND = Command(
    name="replay",
    run=run,
    present=present,
    about="""
        Runs each job of --trace once, with its own time of arrival and its own tasks, beside the
        measured job times where the file has them. --k defaults to a Spark log's slots, and a
        stage starts when its parents have finished. sq-forkjoin is Spark's FIFO scheduler.

        --speedup, --lam or --utilization changes the load; it may exceed what the servers can do.
        A replay does not model data locality, FAIR pools, driver time, or jobs that wait for each
        other. --seed matters only for random routing, and is 0 by default.
    """,
    examples=(
        "fj replay sq-forkjoin --trace examples/spark-log.zstd --eps 0.1 --plot",
        "fj replay sq-forkjoin --trace examples/spark-log.zstd --k 8 --speedup 2",
        "fj replay forkjoin --trace examples/spark-log.zstd  # a queue for each server",
    ),
    takes=MODEL - set(NOT_REPLAYED) | QUESTION - {"slo", "general"} | TABLE | {"seed"},
    options=(SPEEDUP,),
)
