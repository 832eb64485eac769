"""The cache of compiled code, in a copy of the package whose source is really changed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import fjtui
from fjtui.engine.simulation.compiled.jit import entry

KERNEL = """
from fjtui.engine.simulation.compiled.generators import log
from fjtui.engine.simulation.compiled.jit import entry
from fjtui.engine.simulation.histogram import NUDGE

@entry
def probe(x):
    return round(log(x), 3), NUDGE
"""
RUN = (
    "from fjtui.engine.simulation.probe import probe as p; print(*p(2.0), len(p.stats.cache_hits))"
)


@pytest.mark.slow
def test_code_is_kept_until_a_helper_or_a_constant_in_another_file_changes(tmp_path):
    ignored = shutil.ignore_patterns("*.nb[ic]")
    shutil.copytree(Path(fjtui.__file__).parent, tmp_path / "fjtui", ignore=ignored)
    simulation = tmp_path / "fjtui/engine/simulation"
    (simulation / "probe.py").write_text(KERNEL)
    env = {**os.environ, "PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": ""}

    def run():
        line = [sys.executable, "-c", RUN]
        return subprocess.check_output(line, cwd=tmp_path, env=env, text=True).split()

    def append(file, line):
        (simulation / file).write_text(f"{(simulation / file).read_text()}{line}\n")

    log, nudge, _ = run()
    append("notes.py", "UNRELATED = 1")
    assert run() == [log, nudge, "1"]
    append("compiled/generators.py", "@inline\ndef log(x):\n    return 5.0")
    assert run() == ["5.0", nudge, "0"]
    append("histogram.py", "NUDGE = 7")
    assert run() == ["5.0", "7", "0"]
    assert len(list(simulation.glob("__pycache__/probe.*.nb[ic]"))) == 2


@pytest.mark.filterwarnings("error")
def test_code_runs_where_no_folder_can_hold_a_cache():
    names = {"__name__": __name__}
    exec("def double(x): return 2 * x", names)  # Numba has no folder for code without a file.
    with pytest.raises(RuntimeError):
        numba.njit(cache=True)(names["double"])
    assert entry(names["double"])(4) == 8
