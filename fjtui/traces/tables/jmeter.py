"""JMeter's CSV results (`.jtl`). Times are in ms, and a timestamp is a request's start."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from fjtui.traces import limits
from fjtui.traces.input_file import InputFile
from fjtui.traces.tables.sheet import NumberedRow, Producer, Sheet
from fjtui.traces.wording import counted

_FIRST_NAMES = "timeStamp elapsed label responseCode responseMessage threadName dataType success"
_TIMES = ("elapsed", "Latency", "IdleTime", "Connect")
_TRANSACTION = "Number of samples in transaction"
_SUB_SAMPLE_ENDING = re.compile(r"(?:-\d+)+")


def with_default_names(sheet: Sheet) -> Sheet:
    """Before version 3, JMeter wrote its columns without a header."""
    names = _FIRST_NAMES.split()
    if any(sheet.names) or len(sheet.names) < len(names) or not sheet.preview:
        return sheet
    row = [*sheet.preview[0], *[""] * len(names)]
    if row[1].isdecimal() and row[6] in ("text", "bin", "") and row[7] in ("true", "false"):
        return replace(sheet, names=names + sheet.names[len(names) :])
    return sheet


def recognised(sheet: Sheet, file: InputFile) -> Sheet | None:
    """The sheet of requests, if JMeter wrote this one."""
    own, is_own_spelling = _FIRST_NAMES.split(), "timeStamp" in sheet.names
    is_own_spelling = is_own_spelling or bool({"responseCode", "threadName"} & set(sheet.names))
    sheet = sheet.spelled_as(*own, *_TIMES)
    names = sheet.names
    # Any table may have `timestamp`, `elapsed` and `label`, and its times in another unit.
    if "elapsed" not in names or len(set(own) & set(names)) < (3 if is_own_spelling else 6):
        return None
    columns = {"duration": names.index("elapsed")}
    if "timeStamp" in names:
        columns["arrival"] = names.index("timeStamp")
    failed = 0 if "success" in names else None
    producer = Producer(columns, failed=failed, without_failed="--where success=true")
    return replace(
        sheet,
        kind="JMeter results",
        rows=partial(_requests, sheet, producer, file),
        units={names.index(name): "ms" for name in _TIMES if name in names},
        producer=producer,
    )


def _requests(
    sheet: Sheet, producer: Producer, file: InputFile, wanted: Sequence[int]
) -> Iterator[NumberedRow]:
    """The rows that are single requests; the transactions if there is nothing else."""
    held: list[tuple[NumberedRow, bool]] = []
    transactions = sub_samples = requests = 0
    latest = "", ""
    beside = "label", "responseMessage", "threadName", "success"
    for number, cells, (label, message, thread, success) in sheet.rows_beside(wanted, *beside):
        has_failed = success.lower() == "false"
        if message.startswith(_TRANSACTION):
            transactions += 1
            if not requests:
                held.append(((number, [cell[:100] for cell in cells]), has_failed))
                limits.check_tasks(len(held), file.name)
        elif _is_sub_sample(label, thread, *latest):
            sub_samples += 1
        else:
            latest = label, thread
            requests += 1
            producer.failed = (producer.failed or 0) + 1 if has_failed else producer.failed
            yield number, cells
    if sub_samples:
        file.warnings.append(
            f"left out {counted(sub_samples, 'sub-sample')} (redirects and embedded resources),"
            " whose times are in those of their parents"
        )
    if transactions and requests:
        file.warnings.append(
            f"left out {counted(transactions, 'transaction')}, since those add up other rows;"
            " --where label=NAME reads one"
        )
    elif transactions:
        file.warnings.append("the rows are transactions, each of which adds up several requests")
        producer.failed = sum(has_failed for _, has_failed in held)
        yield from (row for row, _ in held)


def _is_sub_sample(label: str, thread: str, parent_label: str, parent_thread: str) -> bool:
    """JMeter writes `Home-0` and `Home-1` right below `Home`."""
    is_below = thread == parent_thread and label.startswith(parent_label) and parent_label != ""
    return is_below and _SUB_SAMPLE_ENDING.fullmatch(label, len(parent_label)) is not None
