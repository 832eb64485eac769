"""Print a result as the output options ask."""

import shutil
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rich.console import Group

from fjtui.cli import terminal
from fjtui.commands.request import Presentation
from fjtui.commands.usage import CHART_PARAMETERS, EXPLAIN, OUTPUT_PARAMETERS
from fjtui.engine.errors import InputError
from fjtui.engine.results import Result
from fjtui.render import formats
from fjtui.render.chart import Chart
from fjtui.render.next_step import NextStep
from fjtui.storage.atomic import check_writable, write_atomically

_WIDEST_CHART = 140
_LOWEST_CHART = 14
_TALLEST_CHART = 32


def write_value(text: str) -> None:
    """Print what --get found: exactly for a program, and without control codes for a terminal."""
    if sys.stdout.isatty():
        text = formats.defused(text)
    terminal.write(text + "\n")


class Output:
    """The output options, checked before any work is done."""

    def __init__(self, flags: Mapping[str, Any]) -> None:
        given = {
            p.name: p.parse(flags[p.name])
            for p in (EXPLAIN, *OUTPUT_PARAMETERS, *CHART_PARAMETERS)
            if p.name in flags
        }
        implied = "json" if given.keys() & {"json", "get"} else "table"
        self.format: str = given.get("format", implied)
        self.get: str | None = given.get("get")
        self.explain: bool = given.get("explain", False)
        self.plot: bool = given.get("plot", False)
        self.save: str | None = given.get("save")
        self._columns: list[str] | None = None
        for name in ("json", "get"):
            if name in given and self.format != "json":
                raise InputError(f"--{name} contradicts --format {self.format}; drop one", name)
        if self.save is not None:
            from fjtui.render.picture import picture_format

            picture_format(self.save)
            check_writable(self.save)

    @property
    def streams(self) -> bool:
        """Whether the format is one of rows, which can be printed as they come."""
        return self.format in formats.DELIMITERS

    def stream(self, row: formats.Row) -> None:
        """Print one row at once, after a header if it is the first."""
        flat = formats.flatten(row)
        delimiter = formats.DELIMITERS[self.format]
        if self._columns is None:
            self._columns = list(flat)
            terminal.write(formats.delimited_line(self._columns, delimiter))
        terminal.write(formats.delimited_line(map(flat.get, self._columns), delimiter))

    def show(self, result: Result, shown: Presentation) -> None:
        """Print the result, unless `stream` has done so, and draw or save its chart if asked."""
        drawn = None
        try:
            last_part = self._print(result, shown)
            if shown.chart and (self.plot or (shown.chart_is_answer and self.format == "table")):
                drawn = shown.chart()
                self._draw(drawn)
            if last_part is not None:
                terminal.display(Group("", last_part))
        finally:
            # A closed pipe or a mistyped --get is no reason to lose the picture.
            if self.save is not None and shown.chart:
                self._save(self.save, drawn or shown.chart())

    def _print(self, result: Result, shown: Presentation) -> NextStep | None:
        """Print the result. A report's next step is returned instead, so that it comes last."""
        if self.get is not None:
            data = result.to_dict()
            write_value(formats.value_at(data, self.get))
            for note in data.get("notes") or ():
                terminal.say(note, "note")
        elif self.format == "json":
            terminal.write(formats.to_json(result.to_dict()) + "\n")
        elif not self.streams:
            report = shown.table()
            terminal.display(replace(report, is_explained=self.explain, next_step=None))
            return report.next_step
        elif self._columns is None:
            rows = shown.rows() if shown.rows else formats.rows_of(result.to_dict())
            flat = map(formats.flatten, rows)
            terminal.write(formats.to_csv(flat, formats.DELIMITERS[self.format]))
        return None

    def _draw(self, chart: Chart) -> None:
        """Draw the chart, on standard error if standard output is meant for a program."""
        from fjtui.render.terminal_chart import TerminalChart

        columns, lines = shutil.get_terminal_size()
        height = max(_LOWEST_CHART, min(lines - 2, _TALLEST_CHART))
        drawn = TerminalChart(chart, min(columns, _WIDEST_CHART), height)
        terminal.display(Group("", drawn), aside=self.format != "table")

    @staticmethod
    def _save(path: str, chart: Chart) -> None:
        from fjtui.render.picture import picture, picture_format

        write_atomically(path, picture(chart, picture_format(path)))
        terminal.say(f"saved the chart to {path}")
