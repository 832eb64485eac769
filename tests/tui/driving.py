"""Drive the explorer as a user does, through Textual's Pilot."""

import asyncio
import functools
import shlex
import time
from contextlib import asynccontextmanager

from fjtui.tui.explorer import Explorer
from fjtui.tui.start import start_from
from tests.cli.running import fj

SEED = 1
SMALL, LARGE = (80, 24), (200, 50)
QUICK = {"k": 4, "lam": 0.5, "jobs": 100_000, "eps": 0.01}
ENDLESS = QUICK | {"jobs": 10**13}
_LONGEST_WAIT = 90
"""Seconds; the first simulation on a busy machine compiles the kernels."""


def in_event_loop(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(test(*args, **kwargs))

    return run


def explorer(workers, system="forkjoin", options=QUICK, config=None):
    return Explorer(start_from(system, options, config), workers, SEED)


@asynccontextmanager
async def exploring(workers, system="forkjoin", options=QUICK, *, size=SMALL, config=None):
    async with explorer(workers, system, options, config).run_test(size=size) as pilot:
        user = User(pilot)
        await user.until(lambda: user.app.focused)
        yield user


class User:
    def __init__(self, pilot):
        self.pilot, self.app, self.main = pilot, pilot.app, pilot.app.main
        self.tail, self.form = self.main.tail, self.main.form

    async def press(self, *keys):
        await self.pilot.press(*keys)
        await self.app.inputs.join()
        await self.app.settle()

    async def until(self, condition):
        deadline = time.monotonic() + _LONGEST_WAIT
        await self.pilot.pause()
        while not condition():
            assert time.monotonic() < deadline, f"still waiting at:\n{self.screen()}"
            await asyncio.sleep(0.03)
        await self.pilot.pause()

    async def settle(self):
        """Wait for the work, and for the layouts that it sets off, such as a new scrollbar's."""
        await self.until(lambda: not self.main.busy)
        before = None
        while before != (before := self.screen()):
            await asyncio.sleep(0.05)
            await self.pilot.pause()

    async def bounded(self):
        await self.until(lambda: not self.main.pool.quick.busy)

    async def focus(self, name):
        self.form.field(name).editor.focus()
        await self.pilot.pause()

    async def enter(self, name, text):
        """Replace a field's text, key by key."""
        await self.focus(name)
        await self.press("end", "ctrl+u", *text)

    async def paste(self, text):
        """Replace the focused input's text at once."""
        self.app.focused.value = str(text)
        await self.pilot.pause()

    async def give_path(self, path):
        await self.paste(path)
        await self.press("enter")

    def screen(self):
        strips = self.app.screen._compositor.render_strips()
        return "\n".join(strip.text.rstrip() for strip in strips) + "\n"

    def details(self):
        """All the text of the view's details, of which a small screen shows only the start."""
        return "\n".join(line.text.rstrip() for line in self.main.view.details._lines)

    async def copied(self):
        await self.press("ctrl+y")
        assert self.app.clipboard.split()[1] in self.screen()
        await self.press("escape")
        return self.app.clipboard

    async def exported(self, path):
        await self.press("ctrl+e")
        await self.give_path(path)
        return path.read_text()


def output_of(command, *more):
    """What a copied command prints."""
    assert command.startswith("fj ")
    outcome = fj(f"{command.removeprefix('fj ')} {shlex.join(more)}")
    assert outcome.code == 0, outcome.err
    return outcome.out
