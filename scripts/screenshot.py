"""Make docs/explorer.svg again, from the real explorer: python scripts/screenshot.py [FILE]"""

import asyncio
import re
import sys
from contextlib import closing
from pathlib import Path

from textual.pilot import Pilot

from fjtui.tui.explorer import Explorer
from fjtui.tui.start import start_from
from fjtui.tui.work.worker import Workers

SIZE = (124, 43)
MODEL = {"k": 32, "lam": "10/s", "task_time": "40ms", "eps": 1e-6, "slo": "2s"}


async def settle(pilot: Pilot[None], explorer: Explorer) -> None:
    await pilot.pause(0.1)
    while explorer.main.busy:
        await pilot.pause(0.1)


async def screenshot() -> str:
    """A fork-join service, pinned, and then under more load."""
    with closing(Workers.create()) as workers:
        explorer = Explorer(start_from("forkjoin", MODEL), workers, seed=1)
        async with explorer.run_test(size=SIZE) as pilot:
            await settle(pilot, explorer)
            await pilot.press("ctrl+t", "tab", "tab", "tab", *["up"] * 5)
            await settle(pilot, explorer)
            return explorer.export_screenshot(title="fj tui", simplify=True)


def self_contained(svg: str) -> str:
    """Without the web font, which a README cannot load, and the id that changes with each run."""
    svg = re.sub(r"\s*@font-face \{.*?\}", "", svg, flags=re.DOTALL)
    svg = svg.replace("Fira Code,", "DejaVu Sans Mono, Menlo, Consolas,")
    return re.sub(r"terminal-\d+", "terminal", svg)


def main() -> None:
    usual = Path(__file__).parent.parent / "docs" / "explorer.svg"
    target = Path(sys.argv[1]) if sys.argv[1:] else usual
    target.write_text(self_contained(asyncio.run(screenshot())), encoding="utf-8")


if __name__ == "__main__":
    main()
