"""A counter that the threads of a kernel can share."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def fetch_and_add(_: Any, counters: Any, index: Any, step: Any) -> Any:
    """Add to a 64-bit counter in one indivisible step, and return what it held."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        return builder.atomic_rmw("add", builder.gep(array.data, [values[1]]), values[2], "acq_rel")

    return types.int64(counters, types.int64, types.int64), generate
