"""Run an experiment on Spark from start to end."""

import shutil
import tempfile
from pathlib import Path

from fjtui.engine.errors import InputError
from fjtui.engine.simulation.watch import Progress, Watch
from fjtui.engine.studies.experiment import Experiment
from fjtui.live.driver import Driver
from fjtui.live.event_log import keep_log
from fjtui.live.session import open_session

SETUP_SECONDS = 25
"""About how long Spark takes to start, warm up and stop."""


def run_on_spark(experiment: Experiment, log: Path, master: str | None, watch: Watch) -> None:
    """Run the jobs and write their event log to `log`, however the run ends.

    There is no log if it ends before the first job starts. Raises `InputError` if Spark fails.
    """
    folder = Path(tempfile.mkdtemp(prefix="fj-spark-"))
    watch.on_progress(Progress("starting Spark", None, lambda: None))
    try:
        with open_session(master, experiment.model.k, folder) as session:
            Driver(session, experiment, watch).run()
    finally:
        try:
            keep_log(folder / "events", log)
        except InputError as error:
            raise InputError(f"{error} (Spark's own log is still in {folder})", "log") from None
        shutil.rmtree(folder, ignore_errors=True)
