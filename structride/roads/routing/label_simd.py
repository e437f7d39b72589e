"""The inner loop of a hub-label look-up, in vector instructions.

It is spelled out for LLVM, which maps it to any processor. Left to itself, the compiler ends such a short loop with
single steps that take longer than all the rest.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from structride.kernels.arrays import Ints

LANES = 16  # 32-bit numbers in a block, which is one cache line
BLOCK_BYTES = 4 * LANES
STRIDE = 4  # blocks read at a time. Most look-ups need no more, so the processor foresees where the loop ends.

NUMBER, WIDE = ir.IntType(32), ir.IntType(64)
BLOCK = ir.VectorType(NUMBER, LANES)


def blocks_of(value: int, count: int) -> Ints:
    """Return that many blocks, each on a cache line of its own, and enough more to read a stride from the last."""
    size = (count + STRIDE - 1) * LANES
    spare = np.full(size + LANES, value, np.int32)
    skip = -spare.ctypes.data % BLOCK_BYTES // 4
    return spare[skip : skip + size]


@intrinsic  # type: ignore[untyped-decorator]
def least_sum(_: Any, one: Any, start: Any, other: Any, other_start: Any, count: Any) -> Any:
    """Return the least of one[start + i] + other[other_start + i] for i below `count`, up to a stride of them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = (context.make_array(signature.args[at])(context, builder, values[at]) for at in (0, 2))
        rows = [builder.gep(array.data, [first]) for array, first in zip(arrays, values[1::2], strict=True)]
        ends = builder.insert_element(BLOCK(None), builder.trunc(values[4], NUMBER), NUMBER(0))
        ends = builder.shuffle_vector(ends, ends, BLOCK(None))
        least = BLOCK([2**31 - 1] * LANES)
        for first in range(0, STRIDE * LANES, LANES):
            places = (builder.bitcast(builder.gep(row, [WIDE(first)]), BLOCK.as_pointer()) for row in rows)
            sums = builder.add(*(builder.load(place, typ=BLOCK, align=4) for place in places))
            wanted = builder.icmp_signed("<", BLOCK(list(range(first, first + LANES))), ends)
            least = builder.select(wanted, builder.select(builder.icmp_signed("<", sums, least), sums, least), least)
        name = f"llvm.vector.reduce.smin.v{LANES}i32"
        reduce = cgutils.get_or_insert_function(builder.module, ir.FunctionType(NUMBER, [BLOCK]), name)
        return builder.sext(builder.call(reduce, [least]), WIDE)

    return types.int64(one, types.int64, other, types.int64, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def highest_bit(_: Any, word: Any) -> Any:
    """Return the place of a positive number's highest set bit."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.xor(builder.ctlz(values[0], cgutils.true_bit), WIDE(63))

    return types.int64(types.int64), generate
