"""The one loop of every gradient method: a direction, a step along it, and the stopping rules."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt

from distopt.kernels.compiling import lean_kernel
from distopt.methods.algorithm import Lockstep
from distopt.methods.descent.paths import Paths, norms, projected
from distopt.methods.streams import Streams
from distopt.objective.convergence import LOOSE_TOLERANCE, ConvergenceCheck
from distopt.objective.evaluator import Evaluator
from distopt.objective.state.counters import CONVERGED, DIVERGED, STALLED, is_running, stop
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats, Integers


class Descent(Lockstep):
    needs: ClassVar[tuple[str, ...]] = ("gradient",)

    gradient_tolerance: NonNegativeFloat = 1e-8
    """The run has converged when the gradient norm is at most this value.

    A variable in a tiny box is measured by its width.
    """
    value_tolerance: NonNegativeFloat = 0
    """The run has converged when a step changes f by less than this fraction."""
    step_tolerance: NonNegativeFloat = 0
    """The run has converged when a step is shorter than this length."""
    stall_tolerance: NonNegativeFloat = 0
    """The run has stalled when `patience` steps in a row change f by less than this fraction, or
    leave x unchanged."""
    patience: PositiveInt = 20
    """The number of steps in a row without progress after which the run has stalled."""

    def revision(self, builtin: bool) -> int:
        return 1 if builtin and not (self.value_tolerance or self.step_tolerance) else 2

    def lifted_stops(self) -> dict[str, Any]:
        return {f"{rule}_tolerance": 0.0 for rule in ("gradient", "value", "step", "stall")}

    def direction(self, paths: Paths) -> Floats:
        return -paths.g

    def step(self, paths: Paths, d: Floats) -> tuple[Floats, Floats]:
        """The next points and their values. A method with no rule of its own is a `LineSearch`."""
        raise NotImplementedError

    def advance(self, paths: Paths, d: Floats) -> tuple[Floats, Floats, Floats]:
        """One iteration: the next points, with their values and gradients."""
        evaluator = paths.evaluator
        x, f = self.step(paths, d)
        evaluator.end_iteration(paths.members)
        return x, f, projected(evaluator, x, evaluator.gradients(x, paths.members))

    def run_block(self, evaluator: Evaluator, starts: Floats, streams: Streams) -> None:
        members, counters = np.arange(len(starts)), evaluator.counters
        f = evaluator.values(starts, members)
        g = projected(evaluator, starts, evaluator.gradients(starts, members))
        idle_steps = np.zeros_like(members)
        paths = Paths(evaluator, members, streams, starts, f, g, starts, f, g, g, idle_steps)
        tolerances = np.full(len(members), float(self.gradient_tolerance))
        rules = (
            np.ones(evaluator.dimension) if evaluator.builtin else evaluator.scales.units,
            tolerances,
            self.value_tolerance,
            self.step_tolerance,
            self.stall_tolerance,
            self.patience,
        )
        while True:
            if paths.recorded():
                _record(paths)
            state = (
                paths.x,
                paths.previous_x,
                paths.f,
                paths.previous_f,
                paths.g,
                paths.idle_steps,
            )
            if _end_paths(counters.table, paths.members, *state, paths.iteration > 0, *rules):
                if not evaluator.builtin:
                    for row in np.flatnonzero(counters.ended_as(Status.CONVERGED)[paths.members]):
                        self._check_convergence(paths, int(row), tolerances)
                paths.keep(evaluator.running(paths.members))
                if not len(paths.members):
                    return
            d = self.direction(paths)
            reached = self.advance(paths, d)
            paths.previous_x, paths.previous_f, paths.previous_g = paths.x, paths.f, paths.g
            (paths.x, paths.f, paths.g), paths.previous_d = reached, d
            paths.iteration += 1

    def _check_convergence(self, paths: Paths, row: int, tolerances: Floats) -> None:
        """If f still falls, the tolerance was too wide for its scale, and the path goes on."""
        evaluator, member = paths.evaluator, paths.members[row : row + 1]
        check = ConvergenceCheck(evaluator, member[0])
        slope = math.hypot(*paths.g[row] * evaluator.scales.units)
        asked_for = slope > 0 and self.gradient_tolerance > LOOSE_TOLERANCE
        flat = slope == 0 and not evaluator.has_gradient
        if asked_for or not (flat or check.is_suspicious(paths.f[row])):
            return
        evaluator.counters.resume(member[0])
        if check.holds():
            evaluator.stop(member, Status.CONVERGED)
        elif 0 < slope <= tolerances[member[0]]:
            tolerances[member] = slope * self.gradient_tolerance
        else:
            evaluator.stop(member, Status.STALLED)


def _record(paths: Paths) -> None:
    paths.evaluator.record("f", paths.evaluator.problem.sign * paths.f[0])
    paths.evaluator.record("residual", norms(paths.g)[0])
    paths.evaluator.record_point(paths.x[0])


@lean_kernel
def _end_paths(
    counters: Integers,
    members: Integers,
    x: Floats,
    previous_x: Floats,
    f: Floats,
    previous_f: Floats,
    g: Floats,
    idle_steps: Integers,
    stepped: bool,
    units: Floats,
    gradient_tolerances: Floats,
    value_tolerance: float,
    step_tolerance: float,
    stall_tolerance: float,
    patience: int,
) -> bool:
    """Apply the stopping rules, and say whether any of the paths has ended."""
    any_ended = False
    for row, m in enumerate(members):
        slope = length = 0.0
        for i in range(x.shape[1]):
            slope += (g[row, i] * units[i]) ** 2
            length += (x[row, i] - previous_x[row, i]) ** 2
        change, size = abs(f[row] - previous_f[row]), abs(previous_f[row])
        if not stepped:
            change = length = math.inf
        idle_steps[row] = (
            idle_steps[row] + 1 if length == 0 or change < stall_tolerance * size else 0
        )
        if is_running(counters, m):
            if not (math.isfinite(f[row]) and math.isfinite(slope)):
                stop(counters, m, DIVERGED)
            elif math.sqrt(slope) <= gradient_tolerances[m] or (
                length > 0  # A search that found no step has shown nothing.
                and (change < value_tolerance * size or math.sqrt(length) < step_tolerance)
            ):
                stop(counters, m, CONVERGED)
            elif idle_steps[row] >= patience:
                stop(counters, m, STALLED)
        any_ended |= not is_running(counters, m)
    return any_ended
