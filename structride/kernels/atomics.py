"""Counters that threads share, and waiting on them."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def fetch_and_add(_: Any, counters: Any, index: Any, step: Any) -> Any:
    """Add to a 64-bit counter in one indivisible step, and return what it held."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        return builder.atomic_rmw("add", builder.gep(array.data, [values[1]]), values[2], "acq_rel")

    return types.int64(counters, types.int64, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def give_way(_: Any) -> Any:
    """Let another thread run, since the one waited for may need this core."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), "sched_yield")
        return builder.call(function, [])

    return types.int32(), generate


@intrinsic  # type: ignore[untyped-decorator]
def microseconds(_: Any) -> Any:
    """Read the time of day, to bound a wait. Unlike the steady clock, it has the same number on Linux and macOS."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number, whole = ir.IntType(32), ir.IntType(64)
        time = cgutils.alloca_once(builder, ir.LiteralStructType([whole, whole]))
        kind = ir.FunctionType(number, [number, time.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "clock_gettime"), [number(0), time])
        seconds, nanoseconds = (builder.extract_value(builder.load(time), part) for part in (0, 1))
        return builder.add(builder.mul(seconds, whole(1_000_000)), builder.sdiv(nanoseconds, whole(1000)))

    return types.int64(), generate
