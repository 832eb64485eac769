"""Tables for compiled code, whose rows are declared as classes.

A row's class is a `Protocol` whose fields have the types below. From that one declaration mypy
checks each use of a field, and `new_table` lays out a NumPy structured array. Compiled code reads
and writes a row's fields as attributes, in place. Python reads a whole column as `table["name"]`.
"""

from functools import cache
from operator import itemgetter
from typing import Annotated, Any, Generic, Protocol, TypeVar, cast, get_type_hints, overload

import numpy as np
from numba import types
from numba.extending import intrinsic

Real = Annotated[float, np.float64]
Long = Annotated[int, np.int64]
Int = Annotated[int, np.int32]
Byte = Annotated[int, np.int8]
"""A flag, which is 0 or 1, or one of a few named values."""

Row = TypeVar("Row")


class Rows(np.ndarray[Any, Any], Generic[Row]):
    """The type of a table with such rows. It serves annotations only: a table is a plain array."""

    @overload  # type: ignore[override]
    def __getitem__(self, key: int) -> Row: ...
    @overload
    def __getitem__(self, key: object) -> Any: ...
    def __getitem__(self, key: object) -> Any:
        raise NotImplementedError


@cache
def dtype_of(row: type) -> np.dtype[Any]:
    """Return the layout of a row. The widest fields come first, so that none needs padding."""
    fields = []
    for name, annotation in get_type_hints(row, include_extras=True).items():
        (stored_as,) = annotation.__metadata__
        fields.append((name, np.dtype(stored_as)))
    fields.sort(key=lambda field: -field[1].itemsize)
    return np.dtype(fields, align=True)


def new_table(row: type, count: int) -> Rows[Any]:
    """Return a table of `count` rows, in which every field is 0."""
    return cast(Rows[Any], np.zeros(count, dtype_of(row)))


def new_row(row: type) -> Any:
    """Return one row of zeros, whose fields are attributes in Python as well."""
    return np.zeros(1, _with_attributes(row))[0]


@cache
def _with_attributes(row: type) -> np.dtype[Any]:
    """Return a row's layout with a property for each field. `np.record` is 20 times slower."""
    layout = dtype_of(row)
    fields = {name: _field_property(name) for name in layout.names or ()}
    scalar_type = type(row.__name__, (np.void,), {"__slots__": (), **fields})
    return np.dtype((scalar_type, layout))


def _field_property(name: str) -> property:
    return property(itemgetter(name), lambda row, value: row.__setitem__(name, value))


def _row_finder(is_ring: bool) -> Any:
    """Return a compiled function that finds a row, as a few machine instructions.

    The loop looks rows up in hundreds of places. A helper in Python would be a call in each of
    them until it is inlined, and would make compiling much slower.
    """

    def find(_typing: Any, table: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            array, number = arguments
            header = context.data_model_manager[table]
            number = context.cast(builder, number, index, types.int64)
            if is_ring:
                length = header.get(builder, array, "nitems")
                number = builder.and_(number, builder.sub(length, length.type(1)))
            # A table's rows follow each other in memory, and a row's value is its address.
            return builder.gep(header.get(builder, array, "data"), [number], inbounds=True)

        assert table.layout == "C"
        assert isinstance(table.dtype, types.Record)
        return table.dtype(table, index), generate

    return intrinsic(find)


class _RowFinder(Protocol):
    def __call__(self, table: Rows[Row], index: int, /) -> Row: ...


at: _RowFinder = _row_finder(is_ring=False)
"""Return one row of a table, without the check for a negative index."""
in_ring: _RowFinder = _row_finder(is_ring=True)
"""Return the row with this number in a ring, which is a table whose rows are used in turn.

A ring's length is a power of two, and number n is in row n mod that length.
"""
