"""What a study's job sends: all that its view shows, exports and copies."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from fjtui.engine.results import TaskRecord
from fjtui.engine.verdict import Verdict
from fjtui.render.chart import Chart
from fjtui.render.formats import Row, flatten, to_csv, to_json
from fjtui.render.layout import Report

SUFFIXES = (".csv", ".json")


class Timeline(NamedTuple):
    """The tasks of the first jobs, and what is needed to draw them by server."""

    records: tuple[TaskRecord, ...]
    servers: int
    tiers: int
    """The pools of a tandem, each with `servers` servers of its own."""
    blocking: bool
    in_seconds: bool
    spark_stages: Mapping[int, tuple[int, int]] | None = None
    """Where each record's `job` stands for a Spark stage, that stage's ID and its job's."""
    barrier: bool = False
    """Whether a task keeps its server until the last task of its stage has ended."""


class Page(NamedTuple):
    """A study's result as a picture, a report, files to export and a shell command."""

    picture: Chart | Timeline | None
    report: Report
    exports: Mapping[str, str]
    """The content of a file, by its suffix."""
    command: str
    partial: bool = False
    remark: str = ""
    verdict: Verdict | None = None
    is_simulated: bool = False
    """Whether a sweep was simulated, which it may be unasked."""


def exports_of(data: Mapping[str, Any], rows: Iterable[Row]) -> dict[str, str]:
    """Return by suffix the texts that the command prints with --format csv and with --json."""
    texts = (to_csv([flatten(row) for row in rows]), to_json(data) + "\n")
    return dict(zip(SUFFIXES, texts, strict=True))
