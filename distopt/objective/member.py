"""The objective as one member sees it."""

from __future__ import annotations  # Otherwise help() spells out all of ArrayLike.

import reprlib
import sys
from collections.abc import Callable
from functools import cached_property
from types import FrameType
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from distopt.objective.budget import MemberBudget
from distopt.objective.constraints.feasibility import Handling
from distopt.objective.evaluator import Evaluator
from distopt.objective.state.counters import VALUES
from distopt.objective.state.run_state import Stop
from distopt.objective.submissions import Arrival
from distopt.outcomes.status import Status
from distopt.problems.arrays import Box, Floats

_CALLS_BEFORE_FORCING_THE_END = 100
_ENDINGS = (Status.CONVERGED, Status.STALLED, Status.DIVERGED, Status.BUDGET)
Result = TypeVar("Result")


class Objective:
    """The problem, as an optimisation method that you write sees it.

    A method is a function ``f(objective, x0, rng)``, or a subclass of `Method`. distopt creates
    the objective and passes it to the method, so you never create one yourself. ``x0`` is the
    starting point. ``rng`` is a seeded ``numpy.random.Generator``, from which the method must draw
    all its random numbers. Any further parameters of the function are the method's settings.

    Call ``objective(x)`` to get the value at a point. The objective does the following for you:

    * It counts every evaluation, and keeps the best point.
    * It ends the run when the *budget*, the limit on evaluations or iterations, is spent. With
      ``stop_at_target``, it also ends the run when the experiment's tolerance is reached. To end
      the run, it raises an exception that ``except Exception`` does not catch.
    * It makes every problem a minimisation, by changing the sign of a maximised function.
    * It returns infinity for a value that is not finite.
    * It evaluates a point outside the bounds at the nearest point inside them.
    * It adds a penalty for violated constraints, unless you call `handle_constraints`.
    * If the problem has named ``variables``, it scales each finite range to run from 0 to 1. This
      applies to ``x0``, `bounds`, `domain` and every point that you pass. The objective converts
      each point to the problem's own units, including logarithmic and integer variables.

    A method that stops by itself may return ``"converged"``, ``"stalled"``, ``"diverged"``,
    ``"budget"``, or a last point to evaluate. None and a point both mean ``"converged"``. A
    method that has evaluated nothing ends as ``"stalled"``.

    With the setting ``members``, distopt runs the method several times in one trial, from
    different starting points. Each of these runs is a *member*, and has its own objective.

    Attributes
    ----------
    dimension : int
        The number of variables, n. A variable that is fixed by equal bounds is not included.
    domain : tuple of numpy.ndarray, or None
        The region to search, as ``(lower, upper)``, or None if the problem has no domain. Starting
        points are drawn from the domain, but distopt does not enforce it.
    bounds : tuple of numpy.ndarray, or None
        The limits that distopt enforces, as ``(lower, upper)``, or None if the problem has no
        bounds. An open side is infinite.
    has_gradient : bool
        Whether the problem has its own gradient. If not, `gradient` uses finite differences.
    has_constraints : bool
        Whether the problem has constraints other than bounds.
    feasibility : float
        The largest `violation` at which a point still counts as feasible. It is 0 if the problem
        has no constraints.

    See Also
    --------
    Method : Write a method as a class.
    distopt.testing.check_method : Test a method for common mistakes.

    Examples
    --------
    A compass search, with the setting ``step``:

    >>> import numpy as np
    >>> import distopt
    >>> def compass(objective, x0, rng, step: float = 1.0):
    ...     moves = np.vstack([np.eye(objective.dimension), -np.eye(objective.dimension)])
    ...     x, f = x0, objective(x0)
    ...     while step > 1e-6:
    ...         points = objective.clip(x + step * moves)
    ...         values = objective.values(points)
    ...         if values.min() < f:
    ...             x, f = points[values.argmin()], values.min()
    ...         else:
    ...             step /= 2
    ...         objective.end_iteration()
    ...     return "converged"
    >>> def bowl(x):
    ...     return (x[0] - 1) ** 2 + (x[1] + 0.5) ** 2
    >>> distopt.minimize(bowl, [0, 0], method=compass, options={"step": 2}).x
    array([ 1. , -0.5])

    In an experiment for `run`, the same method is ``{"function": compass, "step": 2}``.

    The attributes describe the problem:

    >>> def describe(objective, x0, rng):
    ...     print(objective.dimension, objective.bounds, *objective.domain)
    ...     print(objective.has_gradient, objective.has_constraints, objective.feasibility)
    >>> _ = distopt.minimize(bowl, [0, 0], method=describe, domain=[(-2, 2), (-3, 3)])
    2 None [-2. -3.] [2. 3.]
    False False 0.0
    """

    def __init__(self, evaluator: Evaluator) -> None:
        # Libraries expect a function, and read its name for their logs.
        self.__name__ = self.__qualname__ = "objective"
        self.dimension: int = evaluator.dimension
        self.domain: Box | None = _copy(evaluator.domain)
        self.bounds: Box | None = _copy(evaluator.bounds)
        self.has_gradient: bool = evaluator.has_gradient
        self.has_constraints: bool = evaluator.constraints is not None
        self.feasibility: float = evaluator.feasibility
        self._evaluator = evaluator
        self._members = np.zeros(1, np.int64)
        self._value = evaluator.value_of_first()
        self._shape = (evaluator.dimension,)
        self._has_ended = evaluator.counters.first_has_ended
        self._spent_before = evaluator.counters.calls(0)[VALUES]
        """An evaluation of the user's start. It must not change the steps that `progress` sets."""
        self._calls_after_the_end = 0
        self._last_evaluated: Floats | None = None

    def __call__(self, x: ArrayLike) -> float:
        """Evaluate the objective at one point.

        Parameters
        ----------
        x : array_like, shape (n,)
            The point.

        Returns
        -------
        float
            The value. It is infinity if the problem's value is not finite.

        Raises
        ------
        ValueError
            If ``x`` does not have n numbers.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print(objective(x0))
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method)
        5.0
        """
        point = np.array(x, float)
        if point.shape != self._shape:
            point = self._point(point)[0]
        self._last_evaluated = point
        value = self._value(point)
        return self._end_run() if self._has_ended[0] else value

    def __deepcopy__(self, _: Any) -> Objective:
        # Libraries such as pygmo copy what they are given, and a copy's calls must count too.
        return self

    def __copy__(self) -> Objective:
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "The objective cannot be pickled or sent to another process, because its calls would "
            "not count towards the budget there. "
            "To evaluate points in parallel, pass them together to objective.values, and set "
            "`costly: true` on the problem."
        )

    def values(self, points: ArrayLike) -> Floats:
        """Evaluate the objective at several points.

        Each point counts as one evaluation. Use this for a whole population. It is faster than
        separate calls, and for a problem with ``costly: true`` the points can run in parallel. If
        the budget ends within the batch, distopt evaluates the points that fit and ends the run.

        Parameters
        ----------
        points : array_like, shape (k, n)
            One point in each row.

        Returns
        -------
        numpy.ndarray, shape (k,)
            The value at each point.

        Raises
        ------
        ValueError
            If ``points`` does not have the shape (k, n).

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print(objective.values([x0, 2 * x0]))
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method)
        [ 5. 20.]
        """
        rows = self._rows(points)
        return self._while_running(self._evaluator.values(rows, np.zeros(len(rows), np.int64)))

    def submit(self, x: ArrayLike) -> None:
        """Start to evaluate a point, without waiting for the result.

        Use `submit`, `next_result` and `idle_workers` to write an *asynchronous* method, which
        gives a worker a new point as soon as the worker is free. This helps on a problem with
        ``costly: true`` whose evaluations take unequal times. On any other problem, distopt
        evaluates the point at once, and `next_result` returns the results in order.

        Each point counts as one evaluation. If the budget has no room for the point, the run ends.
        When the run ends, distopt still waits for all submitted points, and records their results.

        Parameters
        ----------
        x : array_like, shape (n,)
            The point. If no worker is idle, the point waits for one.

        Raises
        ------
        ValueError
            If ``x`` does not have n numbers.

        Examples
        --------
        A random search around the best point so far:

        >>> import distopt
        >>> def search(objective, x0, rng):
        ...     best, lowest = x0, float("inf")
        ...     while True:
        ...         while objective.idle_workers:
        ...             objective.submit(rng.normal(best, 0.3))
        ...         x, value = objective.next_result()
        ...         if value < lowest:
        ...             best, lowest = x, value
        ...         objective.end_iteration()
        >>> distopt.minimize(lambda x: x @ x, [1, 2], method=search, options={"maxfev": 50}).nfev
        50
        """
        point, evaluator = self._point(x)[0], self._evaluator
        evaluator.submissions.submit(point, point, evaluator.values)
        self._while_running(None)

    def next_result(self) -> tuple[Floats, float]:
        """Wait until one of the points from `submit` has been evaluated, and return its result.

        The results come in the order in which the evaluations end. distopt stores that order, so
        your method gets the same order again when an interrupted run continues. If no point is
        waiting and the budget is spent, the run ends.

        Returns
        -------
        x : numpy.ndarray, shape (n,)
            The point, with exactly the numbers that you submitted. So you can use ``x.tobytes()``
            as a key, to find what you noted about the point.
        value : float
            The value, as ``objective(x)`` would return it. You can now get the point's
            `constraints` without another evaluation.

        Raises
        ------
        ValueError
            If you have already taken the results of all submitted points.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     objective.submit(x0)
        ...     objective.submit(2 * x0)
        ...     print(*objective.next_result())
        ...     print(*objective.next_result())
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method)
        [1. 2.] 5.0
        [2. 4.] 20.0
        """
        x, value = next_arrival(self)
        self._last_evaluated = x.copy()
        return x, value

    @property
    def idle_workers(self) -> int:
        """The number of points that you should `submit` now, to keep all workers busy.

        It is this member's share of the workers, minus the submitted points whose results you have
        not taken yet. It is never negative, and never more than the evaluations that are left in
        the budget. Only `next_result` raises it, so do not wait in a loop for it to change. If the
        problem is not costly, the share is one worker.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print(objective.idle_workers)
        ...     objective.submit(x0)
        ...     print(objective.idle_workers)
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method)
        1
        0
        """
        return 0 if self._has_ended[0] else self._evaluator.submissions.idle_workers()

    def gradient(self, x: ArrayLike) -> Floats:
        """Compute the gradient at one point.

        If `has_gradient` is False, distopt uses central differences, which cost about 2n
        evaluations. If the problem has integer variables, the trial ends as ``skipped``.

        Parameters
        ----------
        x : array_like, shape (n,)
            The point.

        Returns
        -------
        numpy.ndarray, shape (n,)
            The gradient.

        Raises
        ------
        ValueError
            If ``x`` does not have n numbers.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print(objective.gradient(x0))
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method, jac=lambda x: 2 * x)
        [2. 4.]
        """
        return self._while_running(self._evaluator.gradients(self._point(x), self._members)[0])

    def gradients(self, points: ArrayLike) -> Floats:
        """Compute the gradient at several points, as `gradient` does at one.

        Parameters
        ----------
        points : array_like, shape (k, n)
            One point in each row.

        Returns
        -------
        numpy.ndarray, shape (k, n)
            One gradient in each row.

        Raises
        ------
        ValueError
            If ``points`` does not have the shape (k, n).

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print(objective.gradients([x0, 2 * x0]).tolist())
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method, jac=lambda x: 2 * x)
        [[2.0, 4.0], [4.0, 8.0]]
        """
        rows = self._rows(points)
        return self._while_running(self._evaluator.gradients(rows, np.zeros(len(rows), np.int64)))

    def hessian_product(self, x: ArrayLike, v: ArrayLike) -> Floats:
        """Multiply the Hessian at a point by a vector.

        If the problem has no second derivatives, distopt uses the difference of two gradients.

        Parameters
        ----------
        x : array_like, shape (n,)
            The point.
        v : array_like, shape (n,)
            The vector.

        Returns
        -------
        numpy.ndarray, shape (n,)
            The product.

        Raises
        ------
        ValueError
            If ``x`` or ``v`` does not have n numbers.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print(objective.hessian_product(x0, [1, 3]).round(3))
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method, jac=lambda x: 2 * x)
        [2. 6.]
        """
        products = self._evaluator.hessian_products(self._point(x), self._point(v), self._members)
        return self._while_running(products[0])

    def handle_constraints(self) -> None:
        """Declare that your method handles the constraints itself.

        By default, values and derivatives include a penalty: the problem's ``penalty`` (1e6 by
        default) times the sum of the constraint violations. After this call they include no
        penalty. You normally call it at the start of your method, and then use `constraints`,
        `equalities` or `violation`. distopt still prefers any feasible point as the best point.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print("with the penalty:", objective(x0))
        ...     objective.handle_constraints()
        ...     print("without it:", objective(x0))
        >>> limit = {"type": "ineq", "fun": lambda x: x[0] - 3}  # x[0] >= 3
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method, constraints=limit)
        with the penalty: 2000005.0
        without it: 5.0
        """
        self._evaluator.handle_constraints(Handling.METHOD)

    def constraints(self, x: ArrayLike) -> Floats:
        """Evaluate the inequality constraints. A constraint is met if its value is <= 0.

        At a point that you have just evaluated, distopt reuses the constraint values. At a new
        point, the call counts as a constraint evaluation. These are counted separately from
        function evaluations, but the budget's ``evaluations`` or ``cost`` limits them too. For a
        problem with ``costly: true``, a new point costs a full evaluation. The same applies to
        `equalities` and `violation`.

        Parameters
        ----------
        x : array_like, shape (n,) or (k, n)
            One point, or one point in each row.

        Returns
        -------
        numpy.ndarray, shape (m,) or (k, m)
            The values of the m inequality constraints, where m may be 0. A SciPy constraint of the
            form ``fun(x) >= 0`` appears with the opposite sign.

        Raises
        ------
        ValueError
            If a point does not have n numbers.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print(objective.constraints([1, 2]), objective.constraints([4, 2]))
        >>> limit = {"type": "ineq", "fun": lambda x: x[0] - 3}  # x[0] >= 3
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method, constraints=limit)
        [2.] [-1.]
        """
        return self._of_constraints(x, 0)

    def equalities(self, x: ArrayLike) -> Floats:
        """Evaluate the equality constraints. A constraint is met if its value is 0.

        Parameters
        ----------
        x : array_like, shape (n,) or (k, n)
            One point, or one point in each row.

        Returns
        -------
        numpy.ndarray, shape (m,) or (k, m)
            The values of the m equality constraints, where m may be 0.

        Raises
        ------
        ValueError
            If a point does not have n numbers.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print(objective.equalities([1, 2]), objective.equalities([3, 2]))
        >>> limit = {"type": "eq", "fun": lambda x: x[0] - 3}  # x[0] == 3
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method, constraints=limit)
        [-2.] [0.]
        """
        return self._of_constraints(x, 1)

    def violation(self, x: ArrayLike) -> Any:
        """Compute the largest amount by which a point violates any constraint.

        A point is feasible if its violation is at most `feasibility`.

        Parameters
        ----------
        x : array_like, shape (n,) or (k, n)
            One point, or one point in each row.

        Returns
        -------
        float, or numpy.ndarray of shape (k,)
            The violation of each point. It is 0 if all constraints are met or if there are none.
            It is infinity if a constraint is NaN.

        Raises
        ------
        ValueError
            If a point does not have n numbers.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print(objective.violation([[1, 2], [4, 2]]))
        >>> limit = {"type": "ineq", "fun": lambda x: x[0] - 3}  # x[0] >= 3
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method, constraints=limit)
        [2. 0.]
        """
        return self._of_constraints(x, 2)

    @cached_property
    def budget(self) -> MemberBudget:
        """The limits of this member, as a named tuple ``(evaluations, cost, iterations)``.

        ``evaluations=100`` allows 100 function values, 100 gradients and 100 Hessian products.
        ``cost=100`` allows 100 of these in total. A limit that is not set is None. The numbers are
        totals, and do not fall during the run. The members of a trial share its ``evaluations`` and
        ``cost`` evenly.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print(objective.budget.evaluations, objective.budget.iterations)
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method, options={"maxfev": 50})
        50 None
        """
        return self._evaluator.counters.budget_of(0)

    @property
    def progress(self) -> float:
        """The fraction of this member's budget that is spent, as a float from 0 to 1.

        If the budget has several limits, this is the largest of their fractions. A method that
        uses `progress` takes a different path when the budget changes. So if you increase the
        budget of a costly problem, distopt can reuse few of the stored evaluations. To avoid that,
        base your schedule on the number of iterations instead.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     objective.values([x0, 2 * x0])
        ...     print(objective.progress)
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method, options={"maxfev": 8})
        0.25
        """
        return self._evaluator.counters.share_spent(0, self._spent_before)

    def clip(self, x: Floats) -> Floats:
        """Move points to the nearest position inside the bounds. This costs no evaluation.

        Parameters
        ----------
        x : numpy.ndarray, shape (n,) or (k, n)
            One point, or one point in each row.

        Returns
        -------
        numpy.ndarray
            A new array of the same shape, or ``x`` itself if the problem has no bounds.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     print(objective.clip(2 * x0))
        >>> _ = distopt.minimize(lambda x: x @ x, [1, 2], method=method, bounds=[(0, 3)] * 2)
        [2. 3.]
        """
        return self.bounds.clip(x) if self.bounds else x

    def end_iteration(self, x: ArrayLike | None = None) -> None:
        """Count one iteration of your method.

        If a method never calls this, a budget of iterations cannot stop it, and reports cannot
        compare it by iterations.

        Parameters
        ----------
        x : array_like, shape (n,), optional
            The new iterate. distopt makes sure that the last iterate is evaluated, which helps a
            method that uses only gradients. With the setting ``record: true``, distopt also stores
            the iterates of a problem with one or two variables. On a problem with ``noisy: true``,
            the last iterate is the trial's result, unless the method returns a point.

        Raises
        ------
        ValueError
            If ``x`` does not have n numbers.

        Examples
        --------
        Gradient descent, stopped by a budget of three iterations:

        >>> import distopt
        >>> def descent(objective, x, rng):
        ...     while True:
        ...         x = x - 0.25 * objective.gradient(x)
        ...         objective.end_iteration(x)
        >>> result = distopt.minimize(
        ...     lambda x: x @ x, [8], method=descent, jac=lambda x: 2 * x, options={"maxiter": 3}
        ... )
        >>> result.x, result.nit, result.nfev
        (array([1.]), 3, 1)
        """
        if x is not None:
            self._evaluator.last_iterate = point = self._point(x)[0]
            if self._evaluator.in_last_iteration(0):
                self._evaluate_last_iterate()
            if self._evaluator.recording:
                self._evaluator.record_point(point)
        if not self._evaluator.end_iteration(self._members):
            self._end_run()

    def record(self, name: str, value: float) -> None:
        """Record a number, such as a step length, at the current iteration.

        distopt stores the numbers only if the method has the setting ``record: true``, and only
        for the first member of each trial. Reports plot them, and `load` returns them as the table
        ``"series"``. A long series is thinned to at most 4,096 points.

        Parameters
        ----------
        name : str
            The name of the series.
        value : float
            The number to add to the series.

        Examples
        --------
        >>> import distopt
        >>> def method(objective, x0, rng):
        ...     for step in (1.0, 0.5):
        ...         objective(x0 + step)
        ...         objective.record("step", step)
        ...         objective.end_iteration()
        >>> experiment = {"problems": ["beale"], "methods": [{"function": method, "record": True}]}
        >>> _ = distopt.run(experiment, "results/steps", backend="serial")
        >>> distopt.load("results/steps", table="series")[["name", "iteration", "value"]]
           name  iteration  value
        0  step          0    1.0
        1  step          1    0.5
        """
        if self._evaluator.recording:
            self._evaluator.record(str(name), value)

    def _evaluate_last_iterate(self) -> None:
        point = self._evaluator.last_iterate
        if point is not None and not self._evaluator.has_evaluated(point, self._last_evaluated):
            self._last_evaluated = point
            self._evaluator.evaluate_last_point(point)

    def _of_constraints(self, x: ArrayLike, part: int) -> Floats:
        several = np.ndim(x) == 2
        rows = self._rows(x) if several else self._point(x)
        parts = self._evaluator.constraint_values(rows, np.zeros(len(rows), np.int64))
        return self._while_running(parts[part] if several else parts[part][0])

    def _point(self, x: ArrayLike) -> Floats:
        point = np.array(x, float)
        if point.size != self.dimension:
            raise ValueError(
                f"Expected one point of {self.dimension} numbers, but the method passed an array "
                f"of shape {point.shape} to the objective. To evaluate several points, use "
                "objective.values."
            )
        return point.reshape(1, -1)

    def _rows(self, points: ArrayLike) -> Floats:
        rows = np.asarray(points, float)
        if rows.ndim != 2 or rows.shape[1] != self.dimension:
            raise ValueError(
                f"Expected an array of shape (k, {self.dimension}), but the method passed an array "
                f"of shape {rows.shape} to the objective. Put one point in each row."
            )
        return rows.copy() if self.bounds or not rows.flags.carray else rows

    def _while_running(self, result: Result) -> Result:
        if self._has_ended[0]:
            self._end_run()
        return result

    def _end_run(self) -> NoReturn:
        self._calls_after_the_end += 1
        if self._calls_after_the_end > _CALLS_BEFORE_FORCING_THE_END:
            _stop_at_next_line_of_method()
        raise Stop


def run_member(evaluator: Evaluator, search: Callable[[Objective], Any]) -> None:
    """Run `search` for a block's only member. What it returns gives the member's status."""
    objective = Objective(evaluator)
    tracer = sys.gettrace()
    status = Status.CONVERGED
    try:
        ending = search(objective)
        if isinstance(ending, str) and ending in _ENDINGS:
            status = Status(ending)
        elif ending is not None:
            evaluator.last_iterate = _as_point(ending, evaluator.dimension)
    except Stop:
        pass
    except Exception:
        # Solvers written in C turn our Stop into an error of their own.
        if evaluator.running(objective._members)[0]:
            raise
    finally:
        if sys.gettrace() is not tracer:
            sys.settrace(tracer)
    evaluator.submissions.finish()
    objective._evaluate_last_iterate()
    evaluator.stop(objective._members, status)


def evaluator_of(objective: Objective) -> Evaluator:
    """For the built-in methods. An attribute of `Objective` would be part of the public API."""
    return objective._evaluator


def while_running(objective: Objective, result: Result) -> Result:
    """For a request that a built-in method makes of the evaluator. It may end the run."""
    return objective._while_running(result)


def next_arrival(objective: Objective) -> Arrival:
    """As `Objective.next_result`, with the tag that the point was submitted with."""
    objective._while_running(None)
    arrival = objective._while_running(objective._evaluator.submissions.next_result())
    if arrival is None:
        raise ValueError(
            "The method called objective.next_result, but no submitted point is waiting. Call "
            "objective.submit first."
        )
    return arrival


def _as_point(ending: Any, dimension: int) -> Floats:
    try:
        return np.array(ending, dtype=float).reshape(dimension)
    except (TypeError, ValueError):
        found = reprlib.repr(ending) if isinstance(ending, str) else f"a {type(ending).__name__}"
        if isinstance(ending, np.ndarray):
            found = f"an array of shape {ending.shape}"
        raise TypeError(
            f"A method must return None, one point of {dimension} numbers, or one of the "
            f"strings {', '.join(_ENDINGS)}. This method returned {found}."
        ) from None


def _copy(box: Box | None) -> Box | None:
    return box and Box(box.lower.copy(), box.upper.copy())


def _stop_at_next_line_of_method() -> None:
    """For a loop around `except BaseException`: raise inside its handler, where nothing catches."""

    def tracer(frame: FrameType, event: str, argument: Any) -> Any:
        if event == "line":
            raise Stop
        return tracer

    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code is not run_member.__code__:
        if not frame.f_globals.get("__name__", "").startswith("distopt."):
            frame.f_trace = tracer
        frame = frame.f_back
    sys.settrace(lambda *_: None)
