"""The cache of compiled code, in a copy of the package whose source is really changed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import fjtui
from fjtui.engine.simulation.compiled.cache import cache_folder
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


def simulate_from_read_only_copy(folder, **env):
    """Run `fj sim`. A file in a folder's place blocks it even for root, who ignores permissions."""
    package = folder / "fjtui"
    if not package.exists():
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(fjtui.__file__).parent, package, ignore=ignored)
        for source in package.rglob("__init__.py"):
            (source.parent / "__pycache__").touch()
    inherited = {name: value for name, value in os.environ.items() if name != "XDG_CACHE_HOME"}
    env = inherited | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": ""} | env
    line = [sys.executable, "-m", "fjtui", "sim", "single", "--lam=0.5", "--jobs=1e5", "--seed=1"]
    return subprocess.run(line, cwd=folder, env=env, text=True, capture_output=True, check=True)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="HOME does not place the user's cache there")
def test_a_read_only_install_works_and_says_where_its_code_is_kept(tmp_path):
    (tmp_path / "no-home").touch()
    homeless = simulate_from_read_only_copy(tmp_path, HOME=str(tmp_path / "no-home"))
    assert "on every run" in homeless.stderr
    assert "set NUMBA_CACHE_DIR" in homeless.stderr

    for env in (
        {"HOME": str(tmp_path / "home")},
        {"HOME": str(tmp_path / "no-home"), "NUMBA_CACHE_DIR": str(tmp_path / "chosen")},
    ):
        first = simulate_from_read_only_copy(tmp_path, **env)
        folder = Path(re.search("the code is kept in (.*)", first.stderr)[1])
        assert folder.is_relative_to(env.get("NUMBA_CACHE_DIR", env["HOME"]))
        assert list(folder.glob("*/*.nbc"))
        second = simulate_from_read_only_copy(tmp_path, **env)
        assert "compiling" not in second.stderr
        assert first.stdout == second.stdout == homeless.stdout


def test_a_writable_install_keeps_all_code_below_the_simulator(monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert cache_folder() == Path(fjtui.__file__).parent / "engine/simulation"
