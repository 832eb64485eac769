"""What only a process of its own can show: imports, pipes and encodings."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

FJ = [sys.executable, "-m", "fjtui"]
BOUND = ["bound", "forkjoin", "--k", "8", "--lam", "0.5"]


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_bound_loads_nothing_heavy():
    loaded = modules_after(f"from fjtui.cli import main\nassert main({BOUND}) == 0")
    assert "fjtui.commands.bound" in loaded
    assert not loaded & {"numba", "textual", "plotext", "scipy", "matplotlib"}
    assert not loaded & {"fjtui.commands.sim", "fjtui.api"}


def test_importing_the_package_loads_nothing():
    assert "numpy" not in modules_after("import fjtui")


@pytest.mark.parametrize(("extra", "code"), [(["--plot"], 0), (["--json", "--slo", "1"], 1)])
def test_a_closed_pipe_ends_quietly_and_keeps_the_verdict(extra, code):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(FJ + BOUND + extra, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (code, b"")


@pytest.mark.parametrize("cause", [{"PYTHONIOENCODING": "ascii"}, {"LC_ALL": "C"}])
def test_an_ascii_terminal_without_colour(cause):
    changes = {"PYTHONUTF8": "", "NO_COLOR": "1", "FORCE_COLOR": "1", **cause}
    done = subprocess.run([*FJ, *BOUND, "--plot"], capture_output=True, env=os.environ | changes)
    assert (done.returncode, done.stderr) == (0, b"")
    # The theorem gives ln(8 · 2 / 1e-6) / (1 − 0.5).
    assert b"33.18" in done.stdout and done.stdout.isascii()
    assert not {b"\x1b", b"?"} & {bytes([byte]) for byte in done.stdout}


def test_batch_answers_each_line_before_the_next_comes():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*FJ, "batch", "single"], **pipes) as process:
        for lam in (0.1, 0.2):
            print(json.dumps({"lam": lam}), file=process.stdin, flush=True)
            assert json.loads(process.stdout.readline())["utilization"] == lam
    assert process.returncode == 0


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_one_line():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(FJ + BOUND, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "cannot write the output" in done.stderr
