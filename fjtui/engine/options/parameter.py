"""One declaration for each option, from which commands, forms and scenario files are built.

An option is a dataclass field made with `option()`, so that the class that uses a value also
declares its type, default, limits and help.
"""

import dataclasses
import enum
from collections.abc import Mapping
from typing import Any, NamedTuple

from fjtui.engine.errors import InputError
from fjtui.engine.options.kinds import Kind


class Prominence(enum.Flag):
    """Who is shown an option without asking for it. --help-all lists every option."""

    ADVANCED = 0
    """The explorer's form folds it away."""
    ORDINARY = enum.auto()
    """The form shows it, as it does those below, but --help leaves it out."""
    PAPER = enum.auto()
    """--help shows it on the pages for the paper's systems."""
    SPARK = enum.auto()
    """--help shows it on the pages for Spark applications."""
    SERVICE = enum.auto()
    """--help shows it on the pages for services."""
    COMMON = PAPER | SPARK | SERVICE


class Parameter(NamedTuple):
    """An option's declaration."""

    name: str
    kind: Kind
    help: str
    default: Any = None
    """None where there is none, or where it depends on other options, as `help` then says."""
    instead_of: str | None = None
    """The option that this one is another way to give."""
    prominence: Prominence = Prominence.ORDINARY

    @property
    def advanced(self) -> bool:
        """Whether a form may put it behind the everyday options."""
        return self.prominence is Prominence.ADVANCED

    @property
    def flag(self) -> str:
        """The option's name on the command line."""
        return flag_of(self.name)

    def parse(self, raw: object, label: str | None = None) -> Any:
        """Return the checked value, or raise an `InputError` that names the flag or `label`."""
        try:
            return self.kind.parse(raw)
        except InputError as error:
            raise InputError(f"{label or self.flag} {error}", self.name) from None


def flag_of(name: str) -> str:
    """Return an option's name on the command line."""
    return "--" + name.replace("_", "-")


def option(
    kind: Kind,
    help: str,
    default: Any = dataclasses.MISSING,
    *,
    prominence: Prominence = Prominence.ORDINARY,
) -> Any:
    """Declare a dataclass field as an option."""
    return dataclasses.field(default=default, metadata={"option": (kind, help, prominence)})


_declared: dict[type, Mapping[str, Parameter]] = {}


def parameters_of(owner: type) -> Mapping[str, Parameter]:
    """Return the options that a dataclass declares, by name."""
    if owner in _declared:
        return _declared[owner]
    found = {}
    for field in dataclasses.fields(owner):
        if "option" in field.metadata:
            kind, help, prominence = field.metadata["option"]
            default = None if field.default is dataclasses.MISSING else field.default
            found[field.name] = Parameter(field.name, kind, help, default, prominence=prominence)
    _declared[owner] = found
    return found


def plain_values(owner: object) -> dict[str, Any]:
    """Return the values of an object's options, as JSON can hold them."""
    values = {}
    for name, parameter in parameters_of(type(owner)).items():
        value = getattr(owner, name)
        values[name] = None if value is None else parameter.kind.plain(value)
    return values
