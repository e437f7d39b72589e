"""Names for the array types that kernels pass around."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[Any]  # of any integer width
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]  # a structured array
Record: TypeAlias = Any  # one element of it; kernels read its fields as attributes


def record(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def enlarged(array: NDArray[Any], *shape: int) -> NDArray[Any]:
    """Copy an array into the corner of a larger one of zeros."""
    larger = np.zeros(shape, array.dtype)
    larger[tuple(slice(size) for size in array.shape)] = array
    return larger


def joined(arrays: Sequence[Records]) -> Records:
    """Concatenate contiguous arrays of one kind of record. Numpy's own way compares their fields each time."""
    return np.frombuffer(bytearray().join(array.data for array in arrays), arrays[0].dtype)


def runs(lengths: Ints) -> tuple[Ints, Ints]:
    """Lay runs of these lengths end to end, and return each item's run and its place in that run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
