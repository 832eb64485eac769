import json
import signal
import subprocess
import sys

import numpy as np
import pytest

from fjtui.commands import spark
from fjtui.engine.errors import InputError
from fjtui.engine.studies.experiment import design_experiment
from fjtui.live.event_log import keep_log
from fjtui.live.session import require_spark
from fjtui.traces.reader import read_workload
from tests.cli.running import fj
from tests.live.test_event_log import job, left_by_spark
from tests.manual import shown
from tests.models import scenario_of


@pytest.mark.slow
@pytest.mark.spark
def test_a_short_experiment_on_real_spark(tmp_path):
    try:
        require_spark()
    except InputError as error:
        pytest.skip(str(error))
    words = "spark --k 3 --tasks 5 --jobs 12 --task-time 200ms --utilization 0.5 --seed 1 --json"
    start = "import sys; from fjtui.cli import main; sys.exit(main())"
    run = subprocess.run(
        [sys.executable, "-c", start, *words.split()], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert len(run.stderr.splitlines()) == 1
    result = json.loads(run.stdout)
    assert [path.name for path in tmp_path.iterdir()] == [result["log"]]
    assert (result["jobs"], result["partial"]) == (12, False)

    log = read_workload(str(tmp_path / result["log"]))
    assert (log.slots, log.jobs_succeeded, log.warnings) == (3, 12, ())
    # However busy the machine is, a task takes at least its sleep, and a job its longest task.
    asked = design_experiment(scenario_of(f"sq-forkjoin {words[6:-7]}")).milliseconds
    slept = np.sort(asked[[int(label) for label in log.jobs.labels]]) / 1000
    took = np.sort(log.jobs.durations.reshape(12, 5))
    assert np.all(took >= slept - 0.001)
    assert result["overhead"] == pytest.approx(np.mean(took - slept))
    assert result["measured"]["mean"] == pytest.approx(log.mean_job_seconds)
    assert min(result[key]["mean"] for key in ("measured", "replayed")) >= took[:, -1].mean() - 0.01


@pytest.fixture
def spark_that(monkeypatch, tmp_path):
    """Replace Spark with one that logs some events and then acts."""

    def replace(events, act=lambda: None):
        def run(experiment, log, master, watch):
            keep_log(left_by_spark(tmp_path / "events", *events), log)
            act()

        monkeypatch.setattr(spark, "run_on_spark", run)
        return f"spark --k 3 --tasks 1 --jobs 2 --service const --lam 1 --task-time 0.1 --log {log}"

    log = tmp_path / "run.zstd"
    monkeypatch.setattr(spark, "require_spark", lambda: None)
    return replace


@pytest.mark.parametrize("words", shown("^spark"), ids=" ".join)
def test_the_manuals_commands_get_as_far_as_starting_spark(words, monkeypatch, tmp_path):
    def refuse(experiment, log, master, watch):
        raise InputError(f"would run {len(experiment.milliseconds)} jobs")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(spark, "require_spark", lambda: None)
    monkeypatch.setattr(spark, "run_on_spark", refuse)
    jobs = words[words.index("--jobs") + 1] if "--jobs" in words else 200
    assert f"would run {jobs} jobs" in fj(" ".join(words).replace("$k", "8")).err


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def test_the_report_has_all_four_delays_and_the_overhead(spark_that):
    code, out, err = fj(spark_that([*job(0, "0"), *job(1, "1")]) + " --plot")
    assert code == 0
    assert "2 jobs with k=3" in err
    assert "will take about" in err
    assert all(
        words in out
        for words in ("Measured", "Bound", "50 ms of overhead a task", "The replayed mean is")
    )
    assert "Replay the event log:\nfj replay " in out
    assert max(len(line) for line in out.splitlines() if "run.zstd" not in line) <= 80


def test_ctrl_c_reports_the_jobs_so_far(spark_that):
    outcome = fj(spark_that(job(0, "0"), press_ctrl_c) + " --json")
    assert (outcome.code, outcome.json["partial"], outcome.json["jobs"]) == (130, True, 1)


@pytest.mark.parametrize(("events", "message"), [([], "no log"), (job(0, "0")[:1], "run.zstd")])
def test_ctrl_c_before_any_job_has_finished(spark_that, events, message):
    code, out, err = fj(spark_that(events, press_ctrl_c))
    assert (code, out) == (130, "")
    assert message in err.splitlines()[-1]


def test_an_earlier_log_is_not_overwritten(spark_that, tmp_path):
    (tmp_path / "run.zstd").write_text("precious")
    code, _, err = fj(spark_that(job(0, "0")))
    assert (code, (tmp_path / "run.zstd").read_text()) == (2, "precious")
    assert "must name a new file" in err
