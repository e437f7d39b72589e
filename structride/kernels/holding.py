"""Keeps a bundle of arrays in the form that kernels use.

Numba types and unpacks every array of every argument at each call. For the engine's arrays that takes 5 µs, which is
more than most steps of a batch. A held bundle passes in a tenth of that, and shares the arrays.

Each class of bundle has a kernel beside it that returns `Held(bundle)`. A shared one's cache would name classes that
its key does not cover, and fail to load once one of them had moved.
"""

import functools
from typing import Any, Generic, TypeVar, cast

from numba import typeof, types
from numba.experimental import structref

from structride.kernels.compiling import Function, kernel

Value = TypeVar("Value")


class Held(structref.StructRefProxy, Generic[Value]):  # type: ignore[misc]
    value: Value  # only kernels can read it


@structref.register
class HeldType(types.StructRef):  # type: ignore[misc]
    pass


structref.define_proxy(Held, HeldType, ["value"])


def batch_kernel(function: Function) -> Function:
    """Do as `kernel`, for one that only Python calls, in every batch, with a held bundle first.

    Choosing the machine code by every argument's type is most of a call's cost. This goes by the bundle's alone, so the
    other arguments must always have the same types, and arrays must be contiguous.
    """
    compiled: Any = kernel(function)
    entries: dict[int, tuple[Any, Any]] = {}  # by a type's id, which lasts while the type is kept here

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        kind = arguments[0]._numba_type_
        if id(kind) not in entries:
            entries[id(kind)] = compiled.compile(tuple(map(typeof, arguments))), kind
        return entries[id(kind)][0](*arguments)

    return cast(Function, call)
