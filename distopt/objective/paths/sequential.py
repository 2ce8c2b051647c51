"""The fast path for one member and a plain function of one point.

Each evaluation is counted and recorded before the next begins. So the state is exact wherever the
function raises, hangs or is killed, and no point is evaluated after the target is reached.
"""

from math import inf
from typing import Any

import numpy as np

from distopt.kernels.calls import nanoseconds, reference_count, value_of
from distopt.kernels.compiling import lean_kernel
from distopt.kernels.numba_private import without_dispatch
from distopt.objective.paths.general import (
    BOUNDS,
    PER_ITERATION,
    VALUE_ARRAYS,
    GeneralPath,
    KernelArguments,
    all_finite,
    clip,
)
from distopt.objective.state.best_point import record_values
from distopt.objective.state.counters import VALUES, charge_one
from distopt.problems.arrays import Floats, Integers
from distopt.problems.formulas import Pointwise
from distopt.system.warning_state import outside

_MAX_NANOSECONDS_IN_KERNEL = 10_000_000
"""Python cannot handle a signal while a kernel runs, so the kernel returns after this long."""
_UNKNOWN = False


class SequentialPath:
    def __init__(self, general: GeneralPath, formula: Pointwise) -> None:
        self._general, self._formula, self._state = general, formula, general.state
        self._counters, self._known_values = general.state.counters, general.known_values
        self._bounds, self._finite_only = general.bounds_array, general.problem.is_users
        self._first = np.zeros(1, np.int64)
        self._f_best = general.state.f_best.data  # Python reads this faster than an array.
        self._compiled: Any = _UNKNOWN
        """The compiled form of a Numba function, or None. It is known after the first call."""

    def value(self, x: Floats) -> float:
        formula, counters = self._formula, self._counters
        if not _admit(counters.table, counters.per_iteration, self._bounds, x, self._finite_only):
            if not np.isfinite(x).all():
                self._general.skip_point(0)
            return inf
        argument = (formula.moved(x[None])[0] if formula.moved else x).copy()
        try:
            # The usual caller is a user's method, for which warnings were never turned off.
            if outside() is None:
                value = formula.function(argument)
            else:
                value = formula.through(formula.function, argument)
            value = formula.sign * (
                float(value) if isinstance(value, float) else formula.number(value)
            )
        except BaseException as error:
            self._state.fail(error)
            return inf
        if self._known_values.wanted:
            self._known_values.keep_one(0, x, value)
        return value if self._f_best[0] <= value < inf else self._record(x, value)

    def values(self, points: Floats, members: Integers) -> Floats:
        if self._finite_only and not all_finite(points):
            return self._general.values(points, members)
        values: Floats = self._state.call(self._values, points)
        self._known_values.keep(members, points, values)
        return values

    def _values(self, points: Floats) -> Floats:
        formula, counters = self._formula, self._counters
        if len(points) == 1:
            return np.array([self.value(points[0])])
        if self._compiled is _UNKNOWN and counters.calls(0)[VALUES]:
            self._compiled = without_dispatch(formula.function)
        if self._compiled:
            return self._loop_in_kernel(points)
        clip(points, self._bounds)
        values = np.full(len(points), inf)
        if formula.at_once:
            if affordable := 0 if counters.first_has_ended[0] else counters.evaluations_left(0):
                values[:affordable] = formula(points[:affordable])
            _record_known(self._general.kernel_arguments, self._first, points, values)
        else:
            formula.through(self._loop_in_python, points, formula.arguments(points), values)
        return values

    def _loop_in_python(self, points: Floats, arguments: Floats, values: Floats) -> None:
        function, number, sign = self._formula.function, self._formula.number, self._formula.sign
        out: Any = values.data
        best = self._f_best[0]
        for row in self._counters.charge_each(len(points)):
            value = function(arguments[row])
            value = sign * (float(value) if isinstance(value, float) else number(value))
            if not best <= value < inf:
                value, best = self._record(points[row], value), self._f_best[0]
            out[row] = value

    def _loop_in_kernel(self, points: Floats) -> Floats:
        """For speed, all calls get the same array, until the function keeps a reference to it."""
        formula, values, row = self._formula, np.empty(len(points)), 0
        rows = points
        if formula.moved:
            clip(points, self._bounds)
            rows = formula.moved(points)
        while row < len(points):
            argument = np.empty(rows.shape[1])
            given = (argument,)
            call = id(self._compiled), id(formula.number), id(given), id(argument), formula.sign
            arrays = self._general.kernel_arguments, self._first, points, rows, argument, values
            row = formula.through(_call_each, *arrays, *call, row)
        return values

    def _record(self, x: Floats, value: float) -> float:
        """For an improvement, or a value that is not finite. No other value changes the state."""
        values, state = np.array([value]), self._state
        if not state.halted:
            rules = self._general.recording_rules
            record_values(*state.value_arrays, self._first, x[None], values, *rules)
        return values.item()


@lean_kernel
def _admit(
    counters: Integers, per_iteration: Integers, bounds: Floats, x: Floats, finite_only: bool
) -> bool:
    point = x[None, :]  # Numba 0.61 cannot compile x[None].
    clip(point, bounds)
    return (not finite_only or all_finite(point)) and charge_one(counters, per_iteration, 0, VALUES)


@lean_kernel
def _record_known(
    arguments: KernelArguments, member: Integers, points: Floats, values: Floats
) -> None:
    for row in range(len(points)):
        if charge_one(arguments[VALUE_ARRAYS][0], arguments[PER_ITERATION], 0, VALUES):
            _record_row(arguments, member, points, values, row)
        else:
            values[row] = inf


@lean_kernel
def _call_each(
    arguments: KernelArguments,
    member: Integers,
    points: Floats,
    rows: Floats,
    argument: Floats,
    values: Floats,
    function_id: int,
    to_float_id: int,
    given_id: int,
    argument_id: int,
    sign: int,
    first: int,
) -> int:
    """`rows` are the points in the function's coordinates. Returns the row at which to continue."""
    if first == 0:
        clip(points, arguments[BOUNDS])
    deadline, references = nanoseconds() + _MAX_NANOSECONDS_IN_KERNEL, reference_count(argument_id)
    for row in range(first, len(points)):
        if not charge_one(arguments[VALUE_ARRAYS][0], arguments[PER_ITERATION], 0, VALUES):
            values[row] = inf
            continue
        for i in range(len(argument)):
            argument[i] = rows[row, i]
        values[row] = sign * value_of(function_id, to_float_id, given_id)
        _record_row(arguments, member, points, values, row)
        if reference_count(argument_id) != references or nanoseconds() > deadline:
            return row + 1
    return len(points)


@lean_kernel
def _record_row(
    arguments: KernelArguments, member: Integers, points: Floats, values: Floats, row: int
) -> None:
    (counters, f_best, x_best, flags, trace, targets), _, _, rules = arguments
    point, value = points[row : row + 1], values[row : row + 1]
    record_values(counters, f_best, x_best, flags, trace, targets, member, point, value, *rules)
