"""Every use of Numba's internals. They are used only on the versions that were tested.

On any other version, `calls.py` and `compiling.py` reach the same results through Numba's public
interface, more slowly.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

TESTED_VERSIONS = ("0.61", "0.68")
NO_REFERENCE_COUNTS = {"_nrt": False}
"""An option of `numba.njit`."""
Intrinsic = Callable[..., tuple[Any, Callable[..., Any]]]
"""What `numba.extending.intrinsic` decorates."""
_LINUX_COARSE_CLOCK = 6
"""CLOCK_MONOTONIC_COARSE, which is several times cheaper to read."""


def is_tested() -> bool:
    import numba

    return ".".join(numba.__version__.split(".")[:2]) in TESTED_VERSIONS


def machine_address(dispatcher: Any, signature: tuple[Any, ...]) -> int:
    """Only for distopt's own kernels, whose names are unique.

    Numba finds the code by its symbol name, which two cached closures of a user can share.
    """
    compiled = dispatcher.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def without_dispatch(function: Callable[..., Any]) -> Any:
    """For a user's Numba function, the compiled form that a call with one point would select.

    It is the same Python callable that Numba's dispatcher calls, so it is just as safe, and saves
    only the search by type. For any other function, the result is None.
    """
    has_clock = hasattr(time, "CLOCK_MONOTONIC")  # The calling kernel needs `nanoseconds`.
    if not (type(function).__module__.startswith("numba.") and is_tested() and has_clock):
        return None
    from numba import float64
    from numba.core.registry import CPUDispatcher

    if isinstance(function, CPUDispatcher):
        for signature in ((float64[::1],), (float64[:],)):
            if signature in function.signatures:
                return function.get_overload(signature)
    return None


def type_of_intrinsic(intrinsic: Any) -> Any:
    from numba.core.registry import cpu_target

    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(intrinsic)


def fill_by(_: Any, address: Any, points: Any, out: Any) -> Any:
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, returns, takes = context.call_conv, signature.return_type, signature.args[1:]
        kind = convention.get_function_type(returns, takes)
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        status, result = convention.call_function(builder, function, returns, takes, arguments[1:])
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    assert points.layout == out.layout == "C"
    return types.none(address, points, out), generate


def call_python(_: Any, identity: Any, number: Any) -> Any:
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        boxed = python.long_from_longlong(arguments[1])
        python.decref(_call_and_release(context, builder, arguments[0], boxed))
        return context.get_dummy_value()

    return types.none(identity, types.int64), generate


def value_of(_: Any, function: Any, to_float: Any, given: Any) -> Any:
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        function, _, given = (builder.inttoptr(identity, python.pyobj) for identity in arguments)
        result = _checked(context, builder, python.call(function, given))
        before = builder.block
        is_other = builder.icmp_unsigned(
            "!=", python.get_type(result), python.get_c_object("PyFloat_Type")
        )
        with builder.if_then(is_other, likely=False):
            converted = _call_and_release(context, builder, arguments[1], result)
            conversion = builder.block
        number = builder.phi(python.pyobj)
        number.add_incoming(result, before)
        number.add_incoming(converted, conversion)
        value = python.float_as_double(number)
        python.decref(number)
        return value

    return types.float64(function, to_float, given), generate


def reference_count(_: Any, identity: Any) -> Any:
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # The count is the first field of an object. Its upper half holds flags in later Pythons.
        return builder.load(builder.inttoptr(arguments[0], ir.IntType(32).as_pointer()))

    return types.int32(identity), generate


def nanoseconds(_: Any) -> Any:
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        clock = _LINUX_COARSE_CLOCK if sys.platform == "linux" else time.CLOCK_MONOTONIC
        small, large = ir.IntType(32), ir.IntType(64)
        now = cgutils.alloca_once(builder, ir.LiteralStructType([large, large]))
        kind = ir.FunctionType(small, [small, now.type])
        read = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
        builder.call(read, [small(clock), now])
        seconds, rest = (builder.extract_value(builder.load(now), part) for part in (0, 1))
        return builder.add(builder.mul(seconds, large(10**9)), rest)

    return types.int64(), generate


def _call_and_release(context: Any, builder: Any, identity: Any, argument: Any) -> Any:
    """Call the Python object with this `id`, and give up the reference to its argument."""
    python = context.get_python_api(builder)
    result = python.call_function_objargs(builder.inttoptr(identity, python.pyobj), [argument])
    python.decref(argument)
    return _checked(context, builder, result)


def _checked(context: Any, builder: Any, result: Any) -> Any:
    """A null result means that a Python exception is set, and the kernel passes it on."""
    with builder.if_then(builder.icmp_unsigned("==", result, result.type(None)), likely=False):
        context.call_conv.return_exc(builder)
    return result
