"""`fj spark`: the paper's experiment, run on a real Spark."""

import time
from pathlib import Path

from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.usage import TABLE
from fjtui.engine.errors import FjError, InputError, NoAnswerError
from fjtui.engine.options.kinds import Count, File, Text
from fjtui.engine.options.parameter import Parameter, Prominence
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.simulation.watch import Progress
from fjtui.engine.studies.experiment import (
    DEFAULTS,
    OPTIONS,
    ExperimentResult,
    design_experiment,
    evaluate,
)
from fjtui.live.run import SETUP_SECONDS, run_on_spark
from fjtui.live.session import require_spark
from fjtui.render.experiment_chart import experiment_chart
from fjtui.render.experiment_view import announcement, experiment_table
from fjtui.storage.atomic import check_writable


def run(request: Request) -> ExperimentResult:
    """Run the experiment. Raises `KeyboardInterrupt` if it is stopped before any job has ended."""
    experiment = design_experiment(request.scenario.changed(jobs=request.options["jobs"]))
    log = _new_log(request.options["log"] or time.strftime("fj-spark-%Y%m%d-%H%M%S.zstd"))
    frontend = request.frontend
    require_spark()
    frontend.say(f"{announcement(experiment, SETUP_SECONDS)}; Ctrl-C stops and keeps the log")
    with frontend.watch() as watch:
        try:
            run_on_spark(experiment, log, request.options["master"], watch)
            if not log.exists():
                raise NoAnswerError("Spark logged no job; check its settings in SPARK_CONF_DIR")
            watch.on_progress(Progress("replaying and simulating", None, lambda: None))
            return evaluate(experiment, frontend.read(str(log), TableFormat()))
        except FjError as error:
            if not watch.stop.is_set() or error.option == "log":
                if log.exists():
                    frontend.say(f"the log so far is {log}", "warning")
                raise
    if log.exists():
        frontend.say(f"interrupted before a job finished; the log is {log}")
    else:
        frontend.say("interrupted before the first job, so there is no log")
    raise KeyboardInterrupt


def present(request: Request, result: ExperimentResult) -> Presentation:
    """The measured times beside the replayed, the simulated and the bounded ones."""
    return Presentation(lambda: experiment_table(result), lambda: experiment_chart(result))


def _new_log(name: str) -> Path:
    check_writable(name)
    path = Path(name).expanduser()
    if name == "-" or path.exists():
        raise InputError(f"--log must name a new file, which {name} is not", "log")
    return path


COMMAND = Command(
    name="spark",
    run=run,
    present=present,
    about="""
        This is an experiment that starts Spark; for the log of your own application, use fj replay
        LOG. It runs jobs of sleeping tasks, and shows their measured delay beside a replay, the
        simulation and the bound. It needs the 'spark' extra and Java 17 or later. Without options
        it uses --k 4, --utilization 0.7 and --task-time 250ms.

        Each job is submitted to Spark's FIFO scheduler from its own thread, and the event log is
        kept. The simulation and the bound are those of sq-forkjoin, with Spark's overhead added to
        each task. Times are seconds, and --k may exceed the number of cores.
    """,
    system="none",
    takes=(set(OPTIONS) - {"jobs"}) | TABLE,
    options=(
        Parameter(
            "jobs",
            Count(1, 10**6),
            "Jobs to run, after the warm-up.",
            DEFAULTS["jobs"],
            prominence=Prominence.COMMON,
        ),
        Parameter(
            "master",
            Text("URL"),
            "A Spark cluster (default: local[k], on loopback).",
            prominence=Prominence.COMMON,
        ),
        Parameter(
            "log",
            File(),
            "A new file for the event log (default: fj-spark-DATE-TIME.zstd).",
            prominence=Prominence.COMMON,
        ),
    ),
)
