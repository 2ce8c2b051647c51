"""The fast path for a built-in problem, on which a whole request is one call of compiled code.

A method's own kernel can also use it, one point at a time, through `KernelAccess`.
"""

from typing import Any, TypeAlias

import numpy as np

from distopt.kernels.calls import call_python, fill_by
from distopt.kernels.compiling import lean_kernel
from distopt.objective.paths.general import (
    VALUE_ARRAYS,
    GeneralPath,
    KernelArguments,
    Request,
    clip,
)
from distopt.objective.state.best_point import record_values
from distopt.objective.state.counters import GRADIENTS, VALUES, charge, charge_one, is_running, stop
from distopt.problems.arrays import Floats, Integers
from distopt.problems.formulas import CompiledBatch

Access: TypeAlias = tuple[Any, ...]
ARGUMENTS, POINT, GRADIENT = range(3)
"""The last two have one row each. The caller fills in a point inside the bounds, and then asks."""
_MAX_DIMENSION = 100_000
"""Above this, a kernel that made many requests would delay a time limit for too long."""


class CompiledPath:
    def __init__(self, general: GeneralPath, function: CompiledBatch) -> None:
        self._general, self._function = general, function
        self._scratch_rows = general.state.counters.scratch_rows

    def values(self, points: Floats, members: Integers) -> Floats:
        general = self._general
        if not points.flags.c_contiguous:
            return general.values(points, members)
        out, rows = np.empty(len(members)), self._scratch_rows(len(members))
        paid = _evaluate_if_all_paid(
            general.kernel_arguments, self._function.address, members, points, rows, out
        )
        if paid < len(members):
            out[:], rows = np.inf, rows[:paid]
            if paid:
                out[rows] = general.evaluate(general.record, members[rows], points[rows])
        return out


class KernelAccess:
    """Keep this object alive for as long as a kernel uses `access`."""

    def __init__(
        self, general: GeneralPath, values: Request, gradients: Request, is_plain: bool
    ) -> None:
        """Requests go back to Python unless the problem is built in and `is_plain` is true."""
        problem = general.problem
        member, x = np.zeros(1, np.int64), np.zeros((1, problem.dimension))
        f, g = np.zeros(1), np.zeros((1, problem.dimension))

        def answer(kind: int) -> None:
            if kind == VALUES:
                f[:] = values(x.copy(), member.copy())
            else:
                g[:] = gradients(x.copy(), member.copy())

        self._answer, addresses = answer, (0, 0, id(answer))
        if (
            is_plain
            and problem.dimension <= _MAX_DIMENSION
            and isinstance(problem.values, CompiledBatch)
            and isinstance(problem.gradients, CompiledBatch)
        ):
            addresses = (problem.values.address, problem.gradients.address, 0)
        rows = np.zeros(1, np.int64)
        self.access: Access = (general.kernel_arguments, x, g, f, member, rows, addresses)


@lean_kernel
def _evaluate_if_all_paid(
    arguments: KernelArguments,
    address: int,
    members: Integers,
    points: Floats,
    paid_rows: Integers,
    out: Floats,
) -> int:
    """Returns the number of rows that were paid for, as `charge` does."""
    (counters, f_best, x_best, flags, trace, targets), per_iteration, bounds, rules = arguments
    clip(points, bounds)
    paid = charge(counters, per_iteration, members, VALUES, paid_rows)
    if paid == len(members):
        fill_by(address, points, out)
        record_values(counters, f_best, x_best, flags, trace, targets, members, points, out, *rules)
    return paid


@lean_kernel
def value(access: Access, member: int) -> float:
    arguments, x, _, f, members, paid_rows, (values_address, _, python_function) = access
    members[0], f[0] = member, np.inf
    if python_function:
        call_python(python_function, VALUES)
    else:
        _evaluate_if_all_paid(arguments, values_address, members, x, paid_rows, f)
    return f[0]


@lean_kernel
def find_gradient(access: Access, member: int) -> None:
    (arrays, per_iteration, _, _), x, g, _, members, _, (_, address, python_function) = access
    members[0] = member
    if python_function:
        call_python(python_function, GRADIENTS)
        return
    paid = charge_one(arrays[0], per_iteration, member, GRADIENTS)
    for i in range(g.shape[1]):
        g[0, i] = 0.0 if paid else np.nan
    if paid:
        fill_by(address, x, g)


@lean_kernel
def has_ended(access: Access, member: int) -> bool:
    return not is_running(access[ARGUMENTS][VALUE_ARRAYS][0], member)


@lean_kernel
def end(access: Access, member: int, status_code: int) -> None:
    stop(access[ARGUMENTS][VALUE_ARRAYS][0], member, status_code)
