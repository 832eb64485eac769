"""A real scheduler and real worker processes, on the loopback interface."""

import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fjtui
from fjtui.engine.answers import simulate
from fjtui.engine.distributions.empirical import Empirical
from fjtui.engine.errors import InputError
from fjtui.engine.options.groups import Effort, Question
from fjtui.engine.simulation import shipping
from fjtui.engine.simulation.watch import Watch
from tests.cli.running import fj
from tests.manual import shown, with_option
from tests.models import model

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]


def dask(*arguments, **options):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *arguments, *local]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    )


@pytest.fixture(scope="module")
def cluster():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    scheduler = dask("scheduler", "--port", str(port))
    workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        with distributed.Client(address, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, workers, scheduler
    finally:
        for process in (*workers, scheduler):
            process.kill()
            process.wait()


@pytest.mark.parametrize("method", ["plain", "rare"])
def test_a_cluster_gives_this_machines_result(cluster, method):
    data = Empirical("a file that no worker has", np.random.default_rng(1).gamma(2, size=5000))
    system, question = model("forkjoin", k=3, utilization=0.5, service=data), Question(eps=1e-3)
    here, there = (
        simulate(system, question, Effort(jobs=500_000, seed=3, method=method, scheduler=address))
        for address in (None, cluster[0])
    )
    assert here.sojourn.quantile is not None
    assert there == here


@pytest.mark.parametrize(
    "command",
    [
        "sim fanout --k 4 --replicas 2 --hedge p90 --cancel all --route least",
        "sweep forkjoin --over k=1,2 --sim",
        "compare --k 2",
    ],
)
def test_commands_take_a_scheduler(cluster, command):
    line = [sys.executable, "-m", "fjtui", *command.split()]
    line += ["--lam", "0.4", "--jobs", "2e5", "--seed", "1", "--json"]
    here, there = (
        subprocess.run([*line, *extra], capture_output=True, text=True, check=True)
        for extra in ([], ["--scheduler", cluster[0]])
    )
    assert there.stdout == here.stdout
    assert there.stderr == ""


@pytest.mark.parametrize("words", shown("--scheduler"), ids=lambda words: words[0])
def test_the_manuals_commands_run_here_with_fewer_jobs(cluster, words):
    short = with_option(with_option(words, "--jobs", "1e4"), "--eps", "0.1")
    code, out, _ = fj(shlex.join(with_option(short, "--scheduler", cluster[0])))
    assert code == 0
    assert "plain" in out


def test_large_data_is_sent_once(cluster, monkeypatch):
    data = Empirical("f", np.random.default_rng(2).gamma(2, size=100_000))
    sizes, submit = [], distributed.Client.submit

    def measured(client, function, *arguments, **options):
        sizes.append(sum(len(part) for part in arguments if isinstance(part, bytes)))
        return submit(client, function, *arguments, **options)

    monkeypatch.setattr(distributed.Client, "submit", measured)
    effort = Effort(jobs=100_000, seed=3, method="plain", scheduler=cluster[0])
    for load in (0.4, 0.5):
        system = model("single", utilization=load, service=data)
        simulate(system, Question(eps=0.1), effort, with_bound=False)
    # The data as measured and in order, and then 32 small units a run.
    assert len(sizes) > 64
    assert data.data.nbytes < sum(sizes) < 2.2 * data.data.nbytes


@pytest.mark.parametrize("change", ["source", "release"])
def test_a_worker_with_other_code_is_refused(cluster, tmp_path, change):
    package = tmp_path / "fjtui"
    if change == "source":
        shutil.copytree(Path(fjtui.__file__).parent, package)
        with (package / "engine/simulation/compiled/generators.py").open("a") as file:
            file.write("WIDTH = 32\n")
        theirs = f"{fjtui.__version__} (source "
    else:
        package.mkdir()
        (package / "__init__.py").write_text('__version__ = "1.0.0"')
        theirs = "1.0.0,"
    place = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(tmp_path)}}
    worker = dask("worker", cluster[0], "--nthreads", "8", "--no-nanny", "--name", change, **place)
    with distributed.Client(cluster[0], set_as_default=False) as client:
        try:
            client.wait_for_workers(3, timeout=90)
            code, _, error = fj(f"sim single --lam 0.5 --jobs 1e5 --scheduler {cluster[0]}")
            assert worker.poll() is None
        finally:
            worker.kill()
            worker.wait()
            while len(client.nthreads()) > 2:
                time.sleep(0.05)
    assert code == 2
    assert f"has a worker with fj {theirs}" in " ".join(error.split())
    assert " ".join(error.split()).count(shipping.CODE) == 1


def test_a_scheduler_of_another_dask_is_named_as_that(cluster, monkeypatch):
    def refused(*_arguments, **_options):
        raise TypeError("an old scheduler does not know one of the client's arguments")

    theirs = distributed.__version__
    monkeypatch.setattr(distributed, "Client", refused)
    monkeypatch.setattr(distributed, "__version__", "2099.1.0")
    effort = Effort(scheduler=cluster[0].removeprefix("tcp://"))
    with pytest.raises(InputError, match=f"runs Dask {theirs}, but this machine has 2099.1.0"):
        simulate(model("single", lam=0.5), Question(eps=0.1), effort)


def test_killing_a_worker_changes_nothing(cluster):
    address, workers, _ = cluster

    def kill_one(progress):
        if progress.fraction and progress.fraction < 0.9 and workers[0].poll() is None:
            workers[0].kill()

    system, question = model("forkjoin", k=8, lam=0.5), Question(eps=1e-3)
    effort = Effort(jobs=6 * 10**7, seed=4, scheduler=address)
    there = simulate(system, question, effort, Watch(kill_one))
    assert workers[0].poll() is not None
    assert there == simulate(system, question, Effort(jobs=6 * 10**7, seed=4))


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        effort = Effort(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(InputError, match="does not answer"):
            simulate(model("single", lam=0.5), Question(eps=0.1), effort)


def test_a_scheduler_that_dies_in_mid_run_is_one_line(cluster):
    address, _, scheduler = cluster
    words = f"-m fjtui sim forkjoin --k 2 --lam 0.5 --jobs 1e11 --scheduler {address}".split()
    with subprocess.Popen([sys.executable, *words], stderr=subprocess.PIPE, text=True) as run:
        with distributed.Client(address, set_as_default=False) as client:
            known = set(client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks)))
            while run.poll() is None and set(sum(client.processing().values(), ())) <= known:
                time.sleep(0.05)
        scheduler.kill()
        assert run.stderr.read() == f"fj: error: --scheduler {address} went away; start it again\n"
    assert run.returncode == 2
