import base64
import subprocess
import sys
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
        terminal.expect("34.56", 60)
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


@pytest.mark.parametrize("words", shown("^tui"), ids=" ".join)
def test_the_manuals_commands_open_a_chart(words, monkeypatch):
    monkeypatch.chdir(ROOT)
    with closing(Terminal([FJ, *words])) as terminal:
        terminal.expect("sojourn time t", 60)
        terminal.type("\x11")
        assert terminal.wait() == 0


def test_the_screen_never_loads_numba_or_scipy():
    modules = "explorer, views.sweep, views.compare, views.plan, views.timeline, views.figures"
    imports = "; ".join(f"import fjtui.tui.{name}" for name in modules.split(", "))
    check = "import sys; print({'numba', 'scipy', 'matplotlib'} & sys.modules.keys())"
    done = subprocess.run([sys.executable, "-c", f"{imports}; {check}"], capture_output=True)
    assert done.stdout == b"set()\n", done.stderr
