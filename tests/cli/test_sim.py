import csv
import io
import signal
from dataclasses import replace
from types import SimpleNamespace

from rich.console import Console

import fjtui
from fjtui.cli.progress import COMPILING, ProgressBar
from fjtui.engine.simulation.watch import Progress
from fjtui.render.sim_table import sim_table
from tests.cli.running import fj

SIM = "sim forkjoin --k 8 --lam 0.5 --seed 1"


def test_the_bound_stands_beside_the_estimate():
    line = f"{SIM} --jobs 3e5 --tau 10"
    result, out = fj(f"{line} --json").json, fj(f"{line} --plot").out
    low, high = result["sojourn"]["ci"]
    assert low < result["sojourn"]["quantile"] < high
    assert low < result["bound"]["sojourn"]["quantile"]
    answer = f"p99.9 is about {result['sojourn']['quantile']:.1f} (estimated)"
    for part in (answer, "95% interval", "Upper bound", "seed 1"):
        assert part in out
    assert "simulated" in out.splitlines()[-1] + out.splitlines()[-2]
    assert max(map(len, out.splitlines())) <= 80


def test_a_target_below_the_bound_is_judged_by_the_upper_end():
    run = f"{SIM} --jobs 3e5 --general"  # The general bound is far above the interval.
    high = fj(f"{run} --json").json["sojourn"]["ci"][1]
    assert fj(f"{run} --slo {high * 1.001}").code == 0
    assert fj(f"{run} --slo {high * 0.999}").code == 1


def test_a_run_too_short_to_tell_does_not_pass_the_gate():
    unbounded = "sim fanout --k 2 --replicas 2 --route least --lam 0.5"
    code, out, _ = fj(f"{unbounded} --jobs 2e4 --eps 1e-9 --method plain --slo 1000 --plot")
    assert code == 1
    assert "too short" in out
    assert "NOT shown to be met" in out


def test_path_lists_each_task():
    line = "sim forkjoin --k 2 --lam 0.5 --seed 1 --path 3"
    rows = list(csv.DictReader(io.StringIO(fj(f"{line} --format csv").out)))
    assert ",".join(rows[0]) == "job,task,stage,server,arrival,start,finish,departure,copy,outcome"
    assert len(rows) == 6
    *_, last_row, _blank, _footer = fj(line).out.splitlines()
    assert f"{float(rows[-1]['finish']):.3f}" in last_row


def test_ctrl_c_prints_the_result_so_far(monkeypatch):
    sent = []

    def interrupt_once(_, progress):
        if not sent and progress.so_far() is not None:
            sent.append(signal.raise_signal(signal.SIGINT))

    monkeypatch.setattr(ProgressBar, "update", interrupt_once)
    outcome = fj(f"{SIM} --jobs 2e9 --slo 1 --json")
    assert (outcome.code, outcome.json["partial"]) == (130, True)
    assert 0 < outcome.json["jobs"] < 2e9
    assert "partial" in outcome.err
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def compile_and_simulate(bar, folder):
    for _ in range(2):
        bar.update(Progress("compiling", None, lambda: None, compiling=True, cache_folder=folder))
    bar.update(Progress("simulating", 0.5, lambda: None))
    bar.hide()


def test_without_a_terminal_only_compiling_is_told_of(capsys, tmp_path):
    compile_and_simulate(ProgressBar(), tmp_path)
    assert capsys.readouterr().err == ""
    compile_and_simulate(ProgressBar(tell_of_compiling=True), tmp_path)
    note = f"{COMPILING} (first run only); the code is kept in {tmp_path}"
    assert capsys.readouterr().err == f"fj: note: {note}\n"


def test_every_command_tells_of_code_that_cannot_be_kept(capsys):
    compile_and_simulate(ProgressBar(), None)
    (note,) = capsys.readouterr().err.splitlines()
    assert "on every run" in note
    assert "set NUMBA_CACHE_DIR" in note


def test_the_bar_shows_the_time_left_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    screen, now = Terminal(), [0.0]
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("fjtui.cli.progress.time", SimpleNamespace(monotonic=lambda: now[0]))
    bar = ProgressBar()
    bar.update(Progress("simulating", 0.0, lambda: None))
    assert not screen.getvalue()
    now[0] = 30
    bar.update(Progress("simulating", 0.25, lambda: None))
    bar.hide()
    assert "0:01:30 left" in screen.getvalue()


def test_an_unproven_theorem_is_not_shown_as_the_bound():
    result = fjtui.simulate("forkjoin", k=8, lam=0.5, jobs=1e5, seed=1)
    lower = replace(result.bound.sojourn, quantile=1.234)
    console = Console(file=io.StringIO(), width=80)
    console.print(sim_table(replace(result, bound=replace(result.bound, sojourn=lower)), False))
    row = next(line for line in console.file.getvalue().splitlines() if "Sojourn" in line)
    assert lower.refined.quantile <= float(row.split()[-1]) < lower.refined.quantile + 0.1
