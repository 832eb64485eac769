import base64
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.manual import shown
from tests.tui.terminal import Terminal

FJ = str(Path(sys.executable).with_name("fj"))


def test_the_installed_command_runs_in_a_terminal_and_quits_in_mid_simulation(tmp_path):
    config = tmp_path / "endless.toml"
    config.write_text('system = "forkjoin"\nk = 8\nlam = 0.5\njobs = 1e13\nseed = 5\n')
    with closing(Terminal([FJ, "tui", "--config", str(config), "--eps", "1e-6"])) as terminal:
        terminal.expect("33.18")  # (ln 8 + ln 1e6) / θ + 2 ln 2, at θ = 0.5
        terminal.type("\x1b[5~")  # Page Up doubles k.
        terminal.expect("34.57", 60)
        terminal.type("\x19")  # Ctrl+Y
        terminal.expect("\x1b]52;c;")
        while b"\a" not in terminal.output:
            assert terminal.read(1)
        assert b"forkjoin --k 16 --lam 0.5" in base64.b64decode(terminal.output.partition(b"\a")[0])
        terminal.expect("Close")
        terminal.type("\r")
        terminal.expect("simulating 0%")
        terminal.type("\x11")  # Ctrl+Q
        terminal.expect("\x1b[?1049l")  # The shell's screen is back.
        assert terminal.wait() == 0
        assert b"Traceback" not in terminal.output and terminal.session() == []


@pytest.mark.slow
def test_keys_typed_ahead_act_in_order_in_the_form_and_in_dialogs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "second.toml").write_text("")
    up, down, back, save, f5 = "\x1b[A", "\x1b[B", "\x1b[Z", "\x13", "\x1b[15~"
    keys = [
        f"16\t32\t\t0.2{save}first\r",
        f"{back * 3}{up}{back}\r{down}\r\t\t5",  # A nudge, a dialog, and new fields.
        f"{f5}\t40{save}second\ry",  # Another view, and a dialog over a dialog.
        "\x0ffirst.toml\r\x10Save scenario\rthird\r",  # Open, and save from the palette.
        "\x11",
    ]
    with closing(Terminal([FJ, "tui"])) as terminal:
        terminal.expect("F7")
        terminal.type("".join(keys))
        assert terminal.wait() == 0
    first, second, third = (
        tomllib.loads((tmp_path / f"{name}.toml").read_text())
        for name in ("first", "second", "third")
    )
    assert first == first | {"system": "forkjoin", "k": 16, "tasks": 32, "lam": 0.2} == third
    assert second == first | {"system": "splitmerge", "k": 17, "tasks": 5, "slo": 40}


@pytest.mark.slow
def test_the_whole_screen_is_ascii_in_the_c_locale():
    with closing(Terminal([FJ, "tui"], env={"LC_ALL": "C", "PYTHONUTF8": ""})) as terminal:
        while b"percentile" not in terminal.output:
            assert terminal.read(1)
        terminal.type("?q\x1b[17~\x11")
        assert terminal.wait() == 0
        assert b"sojourn time t" in terminal.output and b"PgDn scroll" in terminal.output
        assert terminal.output.isascii()


@pytest.mark.parametrize("words", shown("^tui"), ids=" ".join)
@pytest.mark.slow
def test_the_manuals_commands_open_a_chart(words, monkeypatch):
    monkeypatch.chdir(ROOT)
    with closing(Terminal([FJ, *words])) as terminal:
        terminal.expect("run time" if "etl-log" in words[-1] else "P[", 60)
        terminal.type("\x11")
        assert terminal.wait() == 0


def test_the_screen_never_loads_numba_or_scipy():
    modules = "explorer, views.sweep, views.compare, views.plan, views.timeline, views.figures"
    imports = "; ".join(f"import fjtui.tui.{name}" for name in modules.split(", "))
    check = "import sys; print({'numba', 'scipy', 'matplotlib'} & sys.modules.keys())"
    done = subprocess.run([sys.executable, "-c", f"{imports}; {check}"], capture_output=True)
    assert done.stdout == b"set()\n", done.stderr
