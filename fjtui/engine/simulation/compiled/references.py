"""Lets compiled helpers share a large named tuple by its address.

Numba passes a tuple as all of its words, and an array has seven or more. A tuple of twenty tables
thus gives every helper 150 arguments, and most of the time to compile goes into those. A
*reference* is one pointer, and has the same attributes as its tuple. Once the helpers are inlined
the pointer is gone again, so the finished code is as fast.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
)

Parts = TypeVar("Parts")


class Reference(types.Type):  # type: ignore[misc]
    """The Numba type of a pointer to a named tuple."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return "Reference", (self.target._code,)


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return reference.target[reference.target.fields.index(name)]


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read_field(_context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    place = reference.target.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, place))


def _refer(_typing: Any, parts: Any) -> Any:
    if parts == types.none:
        return parts(parts), lambda context, *_: context.get_dummy_value()

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return Reference(parts)(parts), generate


reference_to: Callable[[Parts], Parts] = intrinsic(_refer)
"""Return a reference to a named tuple, which lasts until the caller returns. None stays None."""
