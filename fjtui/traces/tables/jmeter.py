"""JMeter's CSV results (`.jtl`): which rows are single requests."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from fjtui.engine.errors import InputError
from fjtui.engine.notes.reading import minor
from fjtui.traces import limits
from fjtui.traces.input_file import InputFile
from fjtui.traces.tables.advice import where_option
from fjtui.traces.tables.filters import filtered, values_asked_for
from fjtui.traces.tables.sheet import NumberedRow, Sheet
from fjtui.traces.wording import counted

_FIRST_NAMES = "timeStamp elapsed label responseCode responseMessage threadName dataType success"
_TRANSACTION = "Number of samples in transaction"
_SUB_SAMPLE_ENDING = re.compile(r"(?:-\d+)+")


def with_default_names(sheet: Sheet) -> Sheet:
    """Name the columns of results from before version 3, which have no header."""
    names = _FIRST_NAMES.split()
    if any(sheet.names) or len(sheet.names) < len(names) or not sheet.preview:
        return sheet
    row = defaultdict(str, zip(names, sheet.preview[0], strict=False))
    has_types = row["dataType"] in ("text", "bin", "") and row["success"] in ("true", "false")
    if row["elapsed"].isdecimal() and has_types:
        return replace(sheet, names=names + sheet.names[len(names) :])
    return sheet


def wrote(sheet: Sheet) -> bool:
    """Whether a table has enough of JMeter's columns to be its results.

    Any table may have `timestamp`, `elapsed` and `label`, and its times in another unit.
    """
    is_own_spelling = bool({"timeStamp", "responseCode", "threadName"} & set(sheet.names))
    return len(sheet.columns(*_FIRST_NAMES.split())) >= (3 if is_own_spelling else 6)


def summed_up(sheet: Sheet) -> bool:
    """Whether a table is JMeter's aggregate report."""
    return "90% Line" in sheet.names


def requests(sheet: Sheet, file: InputFile) -> Sheet:
    """Return the single requests.

    A row's neighbours show what it is, so `--where` comes after that.
    """
    sheet = filtered(replace(sheet, rows=partial(_requests, sheet, file)), file)
    if not sheet.columns("SampleCount"):
        return sheet
    return replace(sheet, rows=partial(_single_samples, sheet, file))


@dataclass
class _Sample:
    """A row, with its times in ms. They are None where JMeter was told to write dates."""

    label: str
    start: int | None
    end: int | None
    has_children: bool = False

    @classmethod
    def of_cells(cls, label: str, stamp: str, elapsed: str) -> "_Sample":
        if not (stamp.isdecimal() and elapsed.isdecimal()) or len(stamp + elapsed) > 40:
            return cls(label, None, None)
        return cls(label, int(stamp), int(stamp) + int(elapsed))

    def is_parent_of(self, other: "_Sample") -> bool:
        """Whether the other row is a sub-sample of this one.

        JMeter writes `Home-0` and `Home-1` below `Home`; before version 5, their URLs.
        """
        ending = other.label.removeprefix(self.label)
        is_numbered = ending != other.label and _SUB_SAMPLE_ENDING.fullmatch(ending) is not None
        if self.start is None or self.end is None or other.start is None or other.end is None:
            return is_numbered
        if is_numbered:
            # A sampler of its own that is called `Step-2` starts after `Step` has ended.
            return self.has_children or ending == "-0" or other.start < self.end
        is_inside = self.start <= other.start < self.end and other.end <= self.end
        is_url = other.label.startswith(("http://", "https://"))
        return is_inside and is_url


def _requests(sheet: Sheet, file: InputFile, wanted: Sequence[int]) -> Iterator[NumberedRow]:
    """Yield requests and rows whose label `--where` names, or transactions if there are none."""
    label_column = next(iter(sheet.columns("label")), None)
    asked_for = values_asked_for(sheet, file, label_column)
    latest: dict[str, _Sample] = {}
    held: list[NumberedRow] = []
    transactions = sub_samples = 0
    example = ""
    beside = "label", "responseMessage", "threadName", "timeStamp", "elapsed"
    for number, cells, (label, message, thread, stamp, elapsed) in sheet.rows_beside(
        wanted, *beside
    ):
        sample = _Sample.of_cells(label, stamp, elapsed)
        parent = latest.get(thread)
        if message.startswith(_TRANSACTION):
            if label in asked_for:
                yield number, cells
                continue
            transactions += 1
            example = example or label
            if not latest:
                held.append((number, [cell[:100] for cell in cells]))
                limits.check_tasks(len(held), file.name)
        elif parent and parent.is_parent_of(sample) and (thread or label.startswith(parent.label)):
            parent.has_children = True
            if label in asked_for:
                yield number, cells
            else:
                sub_samples += 1
        else:
            if len(latest) > limits.DISTINCT_NAMES:
                latest.clear()
            latest[thread] = sample
            yield number, cells
    if held and not latest:
        file.warnings.append("the rows are transactions, each of which adds up several requests")
        yield from held
        return
    sheet.tally.leave_out("sub-sample", sub_samples)
    sheet.tally.leave_out("transaction", transactions)
    if sub_samples:
        file.warnings.append(
            minor(
                f"left out {counted(sub_samples, 'sub-sample')} (redirects and embedded resources),"
                " whose times are in those of their parents"
            )
        )
    if transactions:
        warning = f"left out {counted(transactions, 'transaction')}, since those add up other rows"
        if label_column is not None and not asked_for:
            warning += f"; {where_option(sheet.names, label_column, example)} reads one"
        file.warnings.append(minor(warning))


def _single_samples(sheet: Sheet, file: InputFile, wanted: Sequence[int]) -> Iterator[NumberedRow]:
    """Refuse rows whose `elapsed` is the sum of several samples, since a sum shows no tail."""
    sums = samples = errors = 0
    for number, cells, counts in sheet.rows_beside(wanted, "SampleCount", "ErrorCount"):
        size, failed = (
            int(cell) if cell[:18] == cell and cell.isdecimal() else 0 for cell in counts
        )
        if size > 1:
            sums += 1
            samples += size
            errors += failed
        else:
            yield number, cells
    if sums:
        raise InputError(
            f"{file.name}: by SampleCount, {counted(samples, 'sample')} ({errors:,} failed) are"
            f" added up in {counted(sums, 'row')}, and sums show no percentiles; run JMeter with"
            " -Jmode=StrippedBatch in place of Statistical"
        )
