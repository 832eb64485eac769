import asyncio
import os
from contextlib import closing

import pytest

from fjtui.tui.work.messages import Done, Failure, Status
from fjtui.tui.work.worker import Worker
from tests.conftest import ROOT
from tests.tui import jobs
from tests.tui.driving import in_event_loop


@pytest.fixture
def worker(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    with closing(Worker(grace=0.5)) as made:
        yield made


def start(worker, job, *arguments):
    """The list that the job's results arrive in."""
    found = []
    worker.deliver_through(asyncio.get_running_loop().call_soon_threadsafe)
    worker.run(lambda item: isinstance(item, Status) or found.append(item), job, *arguments)
    return found


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.01)


@in_event_loop
async def test_nothing_of_an_old_job_arrives_after_a_new_one_was_given(worker):
    old = start(worker, jobs.chatter_until_stopped)
    await until(lambda: old)
    new, before = start(worker, jobs.echo, "new"), len(old)
    await until(lambda: not worker.busy)
    assert (new, len(old)) == (["new", Done()], before)


@in_event_loop
async def test_a_job_that_ignores_its_stop_is_killed_and_the_next_one_runs(worker):
    deaf = start(worker, jobs.deaf)
    await until(lambda: deaf)
    following = start(worker, jobs.echo, 7)
    await until(lambda: not worker.busy)
    assert following == [7, Done()]
    with pytest.raises(ProcessLookupError):
        os.kill(deaf[0], 0)
    deaf = start(worker, jobs.deaf)
    await until(lambda: deaf)
    worker.stop()
    await until(lambda: not worker.busy)
    assert deaf[1:] == [Done(stopped=True)]


@in_event_loop
async def test_a_fault_or_a_death_is_reported_and_survived(worker):
    for job, words in ((jobs.faulty, "KeyError"), (jobs.crash, "died")):
        found = start(worker, job)
        await until(lambda: not worker.busy)
        assert isinstance(found[0], Failure) and words in found[0].message
    found = start(worker, jobs.echo, 1)
    await until(lambda: not worker.busy)
    assert found == [1, Done()]


@in_event_loop
async def test_a_long_read_is_waited_for_until_its_file_is_no_longer_wanted(worker):
    heard = []
    worker.deliver_through(asyncio.get_running_loop().call_soon_threadsafe)
    worker.run(heard.append, jobs.long_read)
    await until(lambda: Status("reading", patient=True) in heard)
    following = start(worker, jobs.echo, 7)
    await asyncio.sleep(1.5)
    assert following == []
    worker.write_off()
    await until(lambda: not worker.busy)
    assert following == [7, Done()]
