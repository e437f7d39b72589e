"""Keeps a bundle of arrays in the form that kernels use.

Numba types and unpacks every array of every argument at each call. For the engine's arrays that takes 5 µs, which is
more than most steps of a batch. A held bundle passes in a tenth of that, and shares the arrays.

Each class of bundle has a kernel beside it that returns `Held(bundle)`. A shared one's cache would name classes that
its key does not cover, and fail to load once one of them had moved.
"""

from typing import Generic, TypeVar

from numba import types
from numba.experimental import structref

Value = TypeVar("Value")


class Held(structref.StructRefProxy, Generic[Value]):  # type: ignore[misc]
    value: Value  # only kernels can read it


@structref.register
class HeldType(types.StructRef):  # type: ignore[misc]
    pass


structref.define_proxy(Held, HeldType, ["value"])
