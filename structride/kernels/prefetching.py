"""Asks the processor for memory ahead of its use, so that many waits overlap. It changes no result."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

NUMBER, ADDRESS = ir.IntType(32), ir.IntType(8).as_pointer()
TO_READ, KEEP_NEAR, AS_DATA = NUMBER(0), NUMBER(3), NUMBER(1)


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """`place` counts items from the start of a contiguous array of any shape. One past its end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        kind = ir.FunctionType(ir.VoidType(), [ADDRESS, NUMBER, NUMBER, NUMBER])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(builder.gep(data, [values[1]]), ADDRESS), TO_READ, KEEP_NEAR, AS_DATA])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate
