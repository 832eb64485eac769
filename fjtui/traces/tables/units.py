"""Turn the columns' numbers into seconds: which unit each has, and whether they share a clock."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.errors import InputError
from fjtui.engine.notes.reading import grave
from fjtui.engine.options.units import SECONDS
from fjtui.traces.input_file import InputFile
from fjtui.traces.notation import EPOCH_SECONDS, epoch_unit, in_seconds
from fjtui.traces.tables.time_column import TimeColumn

_SPREADSHEET_DAYS = (40_000, 55_000)
"""A spreadsheet's day numbers from 2009 to 2050."""
_DIGITS_OF_A_DATE = (2.0e13, 2.1e13)
"""The dates of this century as yyyymmddhhmmss."""


class ColumnSeconds(NamedTuple):
    """The columns of times, by role."""

    seconds: dict[str, Floats]
    units: dict[str, str]
    """How each role's column was read, in words."""
    has_unit: bool


def to_seconds(
    columns: Mapping[str, TimeColumn],
    file: InputFile,
    *,
    has_timestamps: bool,
    duration_is_typed: bool,
) -> ColumnSeconds:
    """Convert each column of times to seconds.

    A number's unit comes from its cell, its header, its size as an epoch, or the option.
    Where no other column needs the option, it outranks the name or the producer of the duration,
    though not a type of Parquet. `has_timestamps` says that what looks like an epoch is one.
    """
    time_unit = file.options.time_unit
    warnings = file.warnings
    finished = {role: column.finish() for role, column in columns.items()}
    numbers = {role: values[bare & ~np.isnan(values)] for role, (values, bare) in finished.items()}
    unnamed = {
        role: found for role, found in numbers.items() if not columns[role].unit and found.any()
    }
    named = {role: column.unit for role, column in columns.items()}
    has_bare_durations = len(numbers.get("duration", ())) > 0
    epochs = _epoch_units(unnamed)
    is_spare = time_unit is not None and len(epochs) == len(unnamed)
    if time_unit and is_spare:
        fitting = {role: unit for role, unit in epochs.items() if _is_same(unit, time_unit)}
        may_be_for_epochs = bool(epochs) and not (has_timestamps and has_bare_durations)
        if may_be_for_epochs:
            epochs = fitting
        elif has_bare_durations and not duration_is_typed:
            _overrule(named, columns["duration"].label, time_unit, warnings)
        else:
            warnings.append("--time-unit changed nothing, since the file names its units")
    elif time_unit and (kept := named.get("duration")) and not _is_same(kept, time_unit):
        warnings.append(
            f"read {columns['duration'].label} as {kept}; --time-unit is for the other columns"
        )
    has_unit = bool(time_unit or epochs) or any(
        column.unit or column.forms.keys() - {"number"} for column in columns.values()
    )
    clocks = {role: column for role, column in columns.items() if role != "duration"}
    # Beside `start_ms`, a plain `finish` is on the same clock.
    clock_unit = next((column.unit for column in clocks.values() if column.unit), "s")
    seconds = {}
    units = {}
    for role, (values, bare) in finished.items():
        label = columns[role].label
        default = clock_unit if role in clocks else "s"
        unit = named[role] or epochs.get(role) or time_unit or default
        seconds[role] = np.where(bare, in_seconds(values, unit), values)
        if len(numbers[role]):
            units[role] = f"epoch {unit}" if role in epochs else unit
        if role in epochs and time_unit and SECONDS[unit] != SECONDS[time_unit]:
            warnings.append(
                f"read {label} as {unit} since 1970, not as --time-unit {time_unit}; to change"
                f" that, end the column's name with _{time_unit}"
            )
        elif role in unnamed and role not in epochs and not time_unit:
            if role in clocks and unit == "s":
                _refuse_hidden_dates(label, numbers[role], file.name)
            if has_unit:
                warnings.append(
                    grave(f"read bare numbers in {label} as {unit}; --time-unit changes that")
                )
    _check_clocks(clocks, seconds, file.name, warnings)
    return ColumnSeconds(seconds, units, has_unit)


def _is_same(unit: str, other: str) -> bool:
    return SECONDS[unit] == SECONDS[other]


def _overrule(named: dict[str, str | None], label: str, unit: str, warnings: list[str]) -> None:
    """Give the duration the user's unit."""
    own = named["duration"]
    if own is not None and not _is_same(own, unit):
        warnings.append(f"read {label} as {unit}, as --time-unit says, and not as {own}")
    named["duration"] = unit


def elapsed(later: Floats, earlier: Floats | float) -> Floats:
    """Subtract times, without the noise that large timestamps leave in the last digits."""
    difference = later - earlier
    if not np.any(earlier):
        return difference
    largest = max(np.nanmax(np.abs(later), initial=0), np.nanmax(np.abs(earlier), initial=0))
    decimals = math.floor(-math.log10(3 * np.spacing(largest)))
    if 0 <= decimals <= 22:
        return np.round(difference, decimals)
    return difference


def _within(values: Floats, limits: tuple[float, float]) -> bool:
    low, high = limits
    return bool(low <= values.min() and values.max() <= high)


def _epoch_units(unnamed: Mapping[str, Floats]) -> dict[str, str]:
    """Return the unit of each column whose numbers have the size of a time since 1970."""
    epochs = {}
    for role, values in unnamed.items():
        # Quantiles, so that one stray value does not change the unit of all.
        early, middle = np.quantile(values, [0.1, 0.5]).tolist()
        if role != "duration" and early > middle / 2 and (unit := epoch_unit(middle)):
            epochs[role] = unit
    return epochs


def _refuse_hidden_dates(label: str, values: Floats, file: str) -> None:
    """Refuse dates that look like numbers, which as seconds would give plausible nonsense."""
    if _within(values, _DIGITS_OF_A_DATE):
        meaning = "dates as yyyymmddhhmmss; if so, put a T before the hour"
    elif _within(values, _SPREADSHEET_DAYS) and np.ptp(values) < 400:
        meaning = "a spreadsheet's day numbers; if so, end its name with _days"
    else:
        return
    raise InputError(f"{file}: {label} could hold {meaning}, or else give --time-unit", "time_unit")


def _check_clocks(
    columns: Mapping[str, TimeColumn], seconds: Mapping[str, Floats], file: str, warnings: list[str]
) -> None:
    """Check that the points in time count from the same origin, so that they can be compared."""
    forms = {form: line for column in columns.values() for form, line in column.forms.items()}
    if {"local", "zoned"} <= forms.keys():
        warnings.append(f"took times without a zone (line {forms['local']}) for UTC")
    if "clock" in forms and any(
        np.nanmax(seconds[role], initial=0) - np.nanmin(seconds[role], initial=np.inf) > 43_200
        for role in columns
    ):
        warnings.append("the times have no date; took them all for one day")
    if forms.keys() & {"local", "zoned"}:
        for role, column in columns.items():
            undated = [
                line for form, line in column.forms.items() if form not in ("local", "zoned")
            ]
            if undated and np.any(seconds[role] < EPOCH_SECONDS[0]):
                raise InputError(
                    f"{file}, line {min(undated)}: {column.label} has no date, unlike other"
                    " times in the table; write them all in one way"
                )
