"""Print a result as the output options ask."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from fjtui.cli import terminal
from fjtui.cli.command import CHART_PARAMETERS, OUTPUT_PARAMETERS
from fjtui.engine.errors import InputError
from fjtui.render import formats

if TYPE_CHECKING:
    from rich.console import RenderableType

    from fjtui.render.chart import Chart

_WIDEST_CHART = 140
_CHART_HEIGHTS = (14, 32)


class Output:
    """The output options, checked before any work is done."""

    def __init__(self, flags: Mapping[str, Any]) -> None:
        given = {
            p.name: p.parse(flags[p.name])
            for p in OUTPUT_PARAMETERS + CHART_PARAMETERS
            if p.name in flags
        }
        self.format: str = given.get(
            "format", "json" if given.keys() & {"json", "get"} else "table"
        )
        self.get: str | None = given.get("get")
        self.plot: bool = given.get("plot", False)
        self.save: str | None = given.get("save")
        self._columns: list[str] | None = None
        for name in ("json", "get"):
            if name in given and self.format != "json":
                raise InputError(f"--{name} contradicts --format {self.format}; drop one", name)
        if self.save is not None:
            from fjtui.render.picture import picture_format
            from fjtui.storage.atomic import check_writable

            picture_format(self.save)
            check_writable(self.save)

    @property
    def streams(self) -> bool:
        """Whether the format is one of rows, which can be printed as they come."""
        return self.format in formats.DELIMITERS

    def stream(self, row: formats.Row) -> None:
        flat, delimiter = formats.flatten(row), formats.DELIMITERS[self.format]
        if self._columns is None:
            self._columns = list(flat)
            terminal.write(formats.delimited_line(self._columns, delimiter))
        terminal.write(formats.delimited_line(map(flat.get, self._columns), delimiter))

    def show(
        self,
        data: Mapping[str, Any],
        table: Callable[[], RenderableType],
        rows: Iterable[formats.Row] | None,
        chart: Callable[[], Chart] | None,
    ) -> None:
        drawn = None
        try:
            self._print(data, table, rows)
            if self.plot and chart is not None:
                drawn = chart()
                self._draw(drawn)
        finally:
            # A closed pipe or a mistyped --get is no reason to lose the picture.
            if self.save is not None and chart is not None:
                self._save(self.save, drawn or chart())

    def _print(
        self,
        data: Mapping[str, Any],
        table: Callable[[], RenderableType],
        rows: Iterable[formats.Row] | None,
    ) -> None:
        if self.get is not None:
            terminal.write(formats.value_at(data, self.get) + "\n")
            for note in data.get("notes") or ():
                terminal.say(note, "note")
        elif self.format == "json":
            terminal.write(formats.to_json(data) + "\n")
        elif not self.streams:
            terminal.display(table())
        elif self._columns is None:
            flat = [formats.flatten(row) for row in ([data] if rows is None else rows)]
            terminal.write(formats.to_csv(flat, formats.DELIMITERS[self.format]))

    def _draw(self, chart: Chart) -> None:
        """Beside output for programs, the chart goes to standard error."""
        from rich.console import Group

        from fjtui.render.terminal_chart import TerminalChart

        columns, lines = shutil.get_terminal_size()
        least, most = _CHART_HEIGHTS
        drawn = TerminalChart(chart, min(columns, _WIDEST_CHART), max(least, min(lines - 2, most)))
        terminal.display(Group("", drawn), aside=self.format != "table")

    @staticmethod
    def _save(path: str, chart: Chart) -> None:
        from fjtui.render.picture import picture, picture_format
        from fjtui.storage.atomic import write_atomically

        write_atomically(path, picture(chart, picture_format(path)))
        terminal.say(f"saved the chart to {path}")
