"""`fj replay`."""

from fjtui.cli.call import Call
from fjtui.cli.command import MODEL, QUESTION, TABLE, Command
from fjtui.engine.studies.replay import NOT_REPLAYED, SPEEDUP, replay
from fjtui.render.replay_view import replay_chart, replay_table


def run(call: Call) -> None:
    scenario, speedup = call.scenario, call.own["speedup"]
    # A flag overrides a file, whichever way each of them gives the load.
    rate_typed, speedup_typed = call.flags.keys() & {"lam", "utilization"}, "speedup" in call.flags
    if speedup_typed and not rate_typed:
        scenario = scenario.changed(lam=None, utilization=None)
    elif rate_typed and not speedup_typed:
        speedup = None
    result = replay(scenario, speedup)
    call.show(result, lambda: replay_table(result), chart=lambda: replay_chart(result))


COMMAND = Command(
    run=run,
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
    own=(SPEEDUP,),
    plots=True,
)
