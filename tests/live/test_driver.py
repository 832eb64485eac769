"""The driver against a stand-in for Spark, whose jobs block as Spark's do."""

import threading
import time
from functools import partial

import pytest

from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.watch import Watch
from fjtui.engine.studies.experiment import design_experiment
from fjtui.live import driver

JOBS = 20


class FakeSpark:
    def __init__(self, on_job):
        self.on_job, self.jobs = on_job, {}
        self.thread, self.stopped = threading.local(), threading.Event()

    def plan(self, milliseconds):
        return (partial(self.run, row) for row in milliseconds.tolist())

    def label(self, job):
        self.thread.label = job

    def run(self, row):
        if self.thread.label is not None:
            self.jobs[self.thread.label] = time.monotonic(), row
            self.on_job(self)

    def stop(self):
        self.stopped.set()


@pytest.fixture
def experiment(monkeypatch):
    monkeypatch.setattr(driver, "_WARM_WAVES", 1)
    options = {"jobs": JOBS, "task_time": "10ms", "seed": 1}
    return design_experiment(Scenario.parse(None, options))


def test_no_job_is_early_or_waits_for_an_earlier_one(experiment):
    all_inside = threading.Barrier(JOBS, timeout=60)
    spark, began = FakeSpark(lambda _: all_inside.wait()), time.monotonic()
    driver.Driver(spark, experiment, Watch()).run()
    times, rows = zip(*(spark.jobs[job] for job in range(JOBS)), strict=True)
    assert list(rows) == experiment.milliseconds.tolist()
    assert all(times >= began + experiment.arrivals)


def test_stopping_ends_the_jobs_that_are_running(experiment):
    watch, freed = Watch(), []

    def block(spark):
        watch.stop.set()
        freed.append(spark.stopped.wait(60))

    driver.Driver(FakeSpark(block), experiment, watch).run()
    assert freed
    assert all(freed)


def test_a_failed_job_stops_spark(experiment):
    spark = FakeSpark(lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        driver.Driver(spark, experiment, Watch()).run()
    assert spark.stopped.is_set()
