"""The output of Slurm's `sacct`. An array is one job, and a job's steps are left out."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

from fjtui.engine.errors import InputError
from fjtui.traces.input_file import InputFile
from fjtui.traces.lines import NumberedLine
from fjtui.traces.tables.sheet import NumberedRow, Producer, Sheet
from fjtui.traces.wording import counted, listed

_ID_NAMES = ("JobID", "JobIDRaw")
_OWN_NAMES = {"Elapsed", "ElapsedRaw", "Submit", "State", "JobName", "Partition", "ExitCode"}
_COLUMNS = {"arrival": "Submit", "start": "Start", "finish": "End"}
_ID = re.compile(r"(\d+)(?:[_+](\d+|\[.*))?(\..+)?")
_TWO_FIELDS = re.compile(r"\d+:\d\d(?:\.\d+)?")
_NO_TIME = {"Unknown", "None", "INVALID"}
_MEND = "run: sacct -X -P --format=JobID,Submit,Start,End,Elapsed,State"


def with_bars(
    sample: list[NumberedLine], rest: Iterator[NumberedLine]
) -> tuple[list[NumberedLine], Iterator[NumberedLine]]:
    """The lines as `sacct -P` prints them, if they are in its default columns of fixed width."""
    for at in range(1, min(len(sample), 5)):
        header, rule = sample[at - 1][1], sample[at][1]
        if re.search(r"\bJobID(Raw)?\b", header) and re.fullmatch(r"\s*-+(?: -+)+\s*", rule[:2000]):
            widths = [slice(*dashes.span()) for dashes in re.finditer("-+", rule[:2000])]
            lines = (
                (number, "|".join(re.sub('["|]', " ", text[each]).strip() for each in widths))
                for number, text in chain(sample[at - 1 : at], sample[at + 1 :], rest)
            )
            return [*sample[: at - 1], *(next(lines) for _ in sample[at:])], lines
    return sample, rest


def _is_from_sacct(sheet: Sheet, id_column: int, is_own_spelling: bool) -> bool:
    """Other tables have a `JobID` too, but neither steps nor times of the form 00:01:30."""
    ids, names = sheet.first_cells(id_column), sheet.names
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


def recognised(sheet: Sheet, file: InputFile) -> Sheet | None:
    """The sheet of jobs and array tasks, if `sacct` wrote this one."""
    is_own_spelling = sheet.delimiter == "|" or not set(_ID_NAMES).isdisjoint(sheet.names)
    sheet = sheet.spelled_as(*_ID_NAMES, *_OWN_NAMES, *_COLUMNS.values())
    names = sheet.names
    id_name = next((name for name in _ID_NAMES if name in names), None)
    if id_name is None or not _is_from_sacct(sheet, names.index(id_name), is_own_spelling):
        return None
    columns = {role: names.index(name) for role, name in _COLUMNS.items() if name in names}
    elapsed = next((name for name in ("Elapsed", "ElapsedRaw") if name in names), None)
    if elapsed is not None:
        columns["duration"] = names.index(elapsed)
    elif not ({"start", "finish"} <= columns.keys() or file.options.duration_column):
        if len({"JobName", "Partition", "State", "ExitCode"} & set(names)) < 2:
            return None
        raise InputError(f"{file.name} is the output of sacct without Elapsed; {_MEND}")
    if id_name == "JobIDRaw":
        file.warnings.append("JobIDRaw does not show arrays, so each of their tasks is a job")
    producer = Producer(columns | {"job": names.index(id_name)}, includes_queueing=False)
    units = {names.index("ElapsedRaw"): "s"} if "ElapsedRaw" in names else {}
    rows = partial(_tasks, sheet, id_name, producer, file)
    return replace(sheet, kind="sacct output", rows=rows, units=units, producer=producer)


def _tasks(
    sheet: Sheet, id_name: str, producer: Producer, file: InputFile, wanted: Sequence[int]
) -> Iterator[NumberedRow]:
    names = [sheet.names[index] for index in wanted]
    keeps_any_state = any(each.name.lower() == "state" for each in file.options.where or ())
    steps, states = 0, Counter[str]()
    for number, cells, (id, state) in sheet.rows_beside(wanted, id_name, "State"):
        parts = _ID.fullmatch(id)
        if parts is None and id.endswith("+"):
            raise InputError(f"{file.name}, line {number}: sacct has cut a job's id short; {_MEND}")
        state = re.sub(r"[^A-Z_].*", "", state.upper())[:20]
        is_waiting = parts is not None and (parts[2] or "").startswith("[")
        is_open = is_waiting or state in ("RUNNING", "PENDING") or not _NO_TIME.isdisjoint(cells)
        if parts is not None and parts[3]:
            steps += 1
        elif is_open or not (keeps_any_state or state in ("", "COMPLETED", "CD")):
            states[state if state and len(states) < 30 else "unfinished"] += 1
        else:
            job = id if parts is None else parts[1]
            yield (
                number,
                [job if n == id_name else _clock(c) for n, c in zip(names, cells, strict=True)],
            )
    producer.left_out = states.total()
    if steps:
        file.warnings.append(f"left out {counted(steps, 'job step')}; a job's own row covers them")
    if states:
        which = listed([f"{count:,} {state}" for state, count in states.most_common()])
        file.warnings.append(
            f"left out {counted(states.total(), 'row')} that did not complete ({which}); --where"
            " State=NAME, repeated for each, chooses the states"
        )


def _clock(cell: str) -> str:
    """Slurm writes a time of under an hour as minutes and seconds."""
    return f"0:{cell.strip():0>5}" if _TWO_FIELDS.fullmatch(cell.strip()) else cell
