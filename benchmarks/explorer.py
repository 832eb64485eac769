"""The explorer in a real pseudo-terminal: its start, an edit, its rest and its end."""

import os
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import plotext
from timing import best_of, report

from fjtui.engine.answers import tails
from fjtui.engine.scenario import Scenario
from fjtui.render.quantities import upper_bound

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.tui.terminal import Terminal

FJ = [str(Path(sys.executable).with_name("fj")), "tui"]
EMPTY_APP = [
    sys.executable,
    "-c",
    "from textual.app import App\n"
    "from textual.widgets import Static\n"
    "class Empty(App):\n"
    "    def compose(self): yield Static('ready')\n"
    "Empty().run()",
]
CHART_SIZES = {(80, 24): (48, 14), (200, 50): (156, 30)}
"""The chart's size in each terminal."""
PAGE_UP = "\x1b[5~"
PAGE_DOWN = "\x1b[6~"
QUIT = "\x11"
USER_TICKS = 11
SYSTEM_TICKS = 12
"""The places of `utime` and `stime` in /proc/PID/stat, counted from after the name."""


def time_to(command: list[str], text: str) -> float:
    """Return the seconds from the start of a command until its screen shows the text."""
    start = time.perf_counter()
    with closing(Terminal(command)) as terminal:
        terminal.expect(text)
        return time.perf_counter() - start


def bare_render(width: int, height: int) -> None:
    """Draw what an edit redraws: the three bounds, and the two lines that mark the quantile."""
    t = np.linspace(0, 25, 100)
    plotext.clear_figure()
    plotext.limit_size(False, False)
    plotext.plot_size(width, height)
    for offset in (-1, 0, 1):
        plotext.plot(t.tolist(), (offset - t / 5).tolist(), marker="braille")
    plotext.horizontal_line(-3)
    plotext.vertical_line(18)
    plotext.build()


def theorem(k: int) -> str:
    """Return the theorem's quantile on k servers, as the screen shows it."""
    system = Scenario.parse("forkjoin", {"k": k, "lam": 0.5}).build()
    return upper_bound(tails(system).theorem.quantile(1e-3), in_seconds=False, digits=4)


def drain(terminal: Terminal, seconds: float) -> None:
    """Read and discard the output for this long."""
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        terminal.read(0.02)
    terminal.output = b""


def edit_ratio(terminal: Terminal, ready: str, edits: int, chart: tuple[int, int]) -> str:
    """Time a key that changes k until the new bound shows, in turn with a bare render."""
    times = []
    bare = []
    for key, shown in [(PAGE_UP, theorem(16)), (PAGE_DOWN, theorem(8))] * edits:
        terminal.expect(ready)
        bare.append(best_of(lambda: bare_render(*chart), 2))
        drain(terminal, 0.3)
        start = time.perf_counter()
        terminal.type(key)
        terminal.expect(shown)
        times.append(time.perf_counter() - start)
    terminal.expect(ready)
    return ratio(statistics.median(times), statistics.median(bare))


def idle_share(terminal: Terminal, seconds: float) -> float:
    """Return the share of one core that the program and its children use."""

    def used() -> float:
        ticks = sum(int(f[USER_TICKS]) + int(f[SYSTEM_TICKS]) for f in terminal.session())
        return ticks / os.sysconf("SC_CLK_TCK")

    drain(terminal, 1)
    before = used()
    drain(terminal, seconds)
    return (used() - before) / seconds


def explorer(jobs: str, size: tuple[int, int]) -> closing[Terminal]:
    """Start the explorer in a terminal of this size, simulating this many jobs."""
    return closing(Terminal([*FJ, "forkjoin", "--k", "8", "--lam", "0.5", "--jobs", jobs], size))


def ratio(ours: float, theirs: float) -> str:
    """Format one time against another."""
    return f"{ours / theirs:.2f}× ({1e3 * ours:.0f} ms against {1e3 * theirs:.1f} ms)"


def rows(repeats: int) -> Iterator[tuple[str, str, str]]:
    """Yield the case, the measurement and the target of each row."""
    starts = [
        (time_to(FJ, "sojourn time t"), time_to(EMPTY_APP, "ready")) for _ in range(3 * repeats)
    ]
    first, empty = map(statistics.median, zip(*starts, strict=True))
    yield "First chart, against an empty Textual app", ratio(first, empty), "at most 2×"
    for size, chart in CHART_SIZES.items():
        case = "Key to redrawn bound at {}×{}, against a bare plotext render".format(*size)
        with explorer("1e5", size) as terminal:
            yield case, edit_ratio(terminal, "Ctrl+R runs", repeats, chart), "at most 5×"
            idle = idle_share(terminal, repeats)
        with explorer("1e13", size) as terminal:
            edit = edit_ratio(terminal, "simulating 0%", repeats, chart)
            yield "The same while a simulation runs", edit, "at most 5×"
            start = time.perf_counter()
            terminal.type(QUIT)
            terminal.wait()
            quitting = time.perf_counter() - start
    yield "CPU when idle", f"{idle:.1%} of a core", "none"
    yield "Quitting in mid-simulation", f"{quitting:.2f} s", "at most 1 s"


def main(repeats: int = 5) -> None:
    """Measure, and print the table."""
    report("The explorer", rows(repeats))


if __name__ == "__main__":
    main()
