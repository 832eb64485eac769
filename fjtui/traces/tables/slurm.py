"""The output of Slurm's `sacct`. An array is one job, and a job's steps are left out."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

from fjtui.engine.errors import InputError
from fjtui.engine.notes.reading import minor
from fjtui.traces.input_file import InputFile
from fjtui.traces.lines import NumberedLine
from fjtui.traces.tables.advice import where_option
from fjtui.traces.tables.filters import filtered
from fjtui.traces.tables.sheet import NumberedRow, Sheet
from fjtui.traces.wording import counted, listed

_ID_NAMES = ("JobID", "JobIDRaw")
_OWN_NAMES = {"Elapsed", "ElapsedRaw", "Submit", "State", "JobName", "Partition", "ExitCode"}
_ID = re.compile(r"(?P<job>\d+)(?:[_+](?P<task>\d+|\[.*))?(?P<step>\..+)?")
_TWO_FIELDS = re.compile(r"\d+:\d\d(?:\.\d+)?")
_NO_TIME = {"Unknown", "None", "INVALID"}
_MEND = "run: sacct -X -P --format=JobID,Submit,Start,End,Elapsed,State"


def with_bars(
    sample: list[NumberedLine], rest: Iterator[NumberedLine]
) -> tuple[list[NumberedLine], Iterator[NumberedLine]]:
    """Rewrite the lines as `sacct -P` prints them, if they are in columns of fixed width."""
    for at in range(1, min(len(sample), 5)):
        _, header = sample[at - 1]
        _, rule = sample[at]
        if re.search(r"\bJobID(Raw)?\b", header) and re.fullmatch(r"\s*-+(?: -+)+\s*", rule[:2000]):
            widths = [slice(*dashes.span()) for dashes in re.finditer("-+", rule[:2000])]
            lines = (
                (number, "|".join(re.sub('["|]', " ", text[each]).strip() for each in widths))
                for number, text in chain(sample[at - 1 : at], sample[at + 1 :], rest)
            )
            return [*sample[: at - 1], *(next(lines) for _ in sample[at:])], lines
    return sample, rest


def _is_from_sacct(sheet: Sheet, id_column: int, is_own_spelling: bool) -> bool:
    """Whether a table has sacct's steps or times such as 00:01:30; others have a `JobID` too."""
    ids = sheet.first_cells(id_column)
    names = sheet.names
    if not all(re.match(r"\d+(?:$|[_.+])", id) for id in ids[:1]):
        return False
    if "ElapsedRaw" in names or any(re.search(r"\.(?:batch|extern)$", id) for id in ids):
        return True
    # Only sacct's own spelling counts from here on, since `job_id` and `elapsed` are common.
    if not is_own_spelling:
        return False
    if "Elapsed" in names:
        return any(":" in cell for cell in sheet.first_cells(names.index("Elapsed")))
    return len(_OWN_NAMES & set(names)) > 1 or (sheet.delimiter == "|" and "Start" in names)


def wrote(sheet: Sheet) -> bool:
    """Whether a table with a `JobID` is the output of `sacct`."""
    is_own_spelling = sheet.delimiter == "|" or not set(_ID_NAMES).isdisjoint(sheet.names)
    sheet = sheet.spelled_as(*_ID_NAMES, *_OWN_NAMES, "Start", "End")
    if not _is_from_sacct(sheet, sheet.columns(*_ID_NAMES)[0], is_own_spelling):
        return False
    return _has_times(sheet) or len(sheet.columns("JobName", "Partition", "State", "ExitCode")) > 1


def _has_times(sheet: Sheet) -> bool:
    return bool(sheet.columns("Elapsed", "ElapsedRaw")) or len(sheet.columns("Start", "End")) == 2


def tasks(sheet: Sheet, file: InputFile) -> Sheet:
    """Return the jobs and array tasks that `--where` keeps."""
    if not (_has_times(sheet) or file.options.duration_column):
        raise InputError(f"{file.name} is the output of sacct without Elapsed; {_MEND}")
    if not sheet.columns("JobID"):
        file.warnings.append("JobIDRaw does not show arrays, so each of their tasks is a job")
    sheet = filtered(sheet, file)
    return replace(sheet, rows=partial(_tasks, sheet, file))


def _tasks(sheet: Sheet, file: InputFile, wanted: Sequence[int]) -> Iterator[NumberedRow]:
    id_column = sheet.columns(*_ID_NAMES)[0]
    keeps_any_state = any(each.name.lower() == "state" for each in file.options.where or ())
    steps = 0
    states = Counter[str]()
    ended_otherwise = ""
    for number, cells, (id, stated) in sheet.rows_beside(wanted, sheet.names[id_column], "State"):
        parts = _ID.fullmatch(id)
        if parts is None and id.endswith("+"):
            raise InputError(f"{file.name}, line {number}: sacct has cut a job's id short; {_MEND}")
        state = re.sub(r"[^A-Z_].*", "", stated.upper())[:20]
        is_waiting = parts is not None and (parts["task"] or "").startswith("[")
        is_open = is_waiting or state in ("RUNNING", "PENDING") or not _NO_TIME.isdisjoint(cells)
        if parts is not None and parts["step"]:
            steps += 1
        elif is_open or not (keeps_any_state or state in ("", "COMPLETED", "CD")):
            states[state if state and len(states) < 30 else "unfinished"] += 1
            if not is_open:
                ended_otherwise = stated
        else:
            job = id if parts is None else parts["job"]
            row = zip(wanted, cells, strict=True)
            yield number, [job if column == id_column else _clock(cell) for column, cell in row]
    assert sheet.origin is not None
    sheet.origin.left_out = states.total()
    sheet.tally.leave_out("job step", steps)
    sheet.tally.leave_out("did not complete", states.total())
    if steps:
        file.warnings.append(
            minor(f"left out {counted(steps, 'job step')}; a job's own row covers them")
        )
    if states:
        which = listed([f"{count:,} {state}" for state, count in states.most_common()])
        warning = f"left out {counted(states.total(), 'row')} that did not complete ({which})"
        if ended_otherwise:
            option = where_option(sheet.names, sheet.columns("State")[0], ended_otherwise)
            warning += f"; {option} reads those of one state, and may be repeated"
        file.warnings.append(warning)


def _clock(cell: str) -> str:
    """Add the hours to a time of under an hour, which Slurm writes as minutes and seconds."""
    if _TWO_FIELDS.fullmatch(cell.strip()):
        return f"0:{cell.strip():0>5}"
    return cell
