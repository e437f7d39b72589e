"""Lets one kernel call another that is chosen only as it runs. Neither is then compiled into the other."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_addresses: dict[tuple[Any, int], int] = {}


def address_of(kernel: Any, held: Any, other: Any) -> int:
    """The kernel takes two bundles, the first of which settles the type of both, and returns nothing."""
    key = kernel, id(held._numba_type_)  # the kernel keeps the type, and so its id
    if key not in _addresses:
        kernel.compile(kinds := (held._numba_type_, other._numba_type_))
        compiled = kernel.overloads[kinds]
        _addresses[key] = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return _addresses[key]


@intrinsic  # type: ignore[untyped-decorator]
def call_at(_: Any, address: Any, held: Any, other: Any) -> Any:
    """Tell whether it raised an error."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, signature.args[1:]
        function = builder.inttoptr(values[0], ir.PointerType(convention.get_function_type(types.none, kinds)))
        status, _ = convention.call_function(builder, function, types.none, kinds, values[1:])
        return status.is_error

    return types.boolean(types.int64, held, other), generate
