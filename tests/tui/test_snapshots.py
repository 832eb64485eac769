"""The main screens at both sizes. After a wanted change: pytest tests/tui --snapshot-update"""

import pytest
from syrupy.extensions.single_file import SingleFileSnapshotExtension, WriteMode

from tests.tui.driving import LARGE, SMALL, User, explorer, exploring, in_event_loop

EXAMPLE = {"k": 8, "lam": 0.5, "eps": 0.01, "jobs": 100_000}
TOUR = {
    "tail": (),
    "help": ("f1",),
    "command": ("escape", "ctrl+y"),
    "sweep": ("escape", "f3"),
    "compare": ("f4", "down"),
    "plan": ("f5",),
    "timeline": ("f6",),
    "figures": ("f7",),
    "unstable": ("f2", "tab", "tab", "tab", "pageup"),
}


class TextFile(SingleFileSnapshotExtension):
    _file_extension = "txt"
    _write_mode = WriteMode.TEXT


@pytest.mark.parametrize("size", [SMALL, LARGE], ids=["80x24", "200x50"])
@in_event_loop
async def test_text(workers, snapshot, size):
    async with exploring(workers, options=EXAMPLE, size=size) as user:
        for name, keys in TOUR.items():
            await user.press(*keys)
            await user.settle()
            assert user.screen() == snapshot(name=name, extension_class=TextFile)


@pytest.mark.parametrize(
    ("size", "keys"), [(SMALL, ("f8",)), (LARGE, ())], ids=["80x24-light", "200x50-dark"]
)
def test_colours(workers, snap_compare, size, keys):
    async def settle(pilot):
        user = User(pilot)
        await user.until(lambda: user.app.focused)
        await user.press(*keys)
        await user.settle()

    assert snap_compare(explorer(workers, options=EXAMPLE), terminal_size=size, run_before=settle)
