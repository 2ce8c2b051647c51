"""The one loop of every gradient method: a direction, a step along it, and the stopping rules."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt

from distopt.compiled import lean_kernel
from distopt.methods.algorithm import InStep
from distopt.methods.descent.paths import Paths, norms, projected
from distopt.methods.streams import Streams
from distopt.objective.block import BlockObjective
from distopt.objective.bookkeeping.books import CONVERGED, DIVERGED, RUNNING, STALLED, STATUS
from distopt.objective.convergence import LOOSE_TOLERANCE, Claim
from distopt.problems.problem import Floats, Integers
from distopt.status import Status


class Descent(InStep):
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
        block = paths.block
        x, f = self.step(paths, d)
        block.end_iteration(paths.owners)
        return x, f, projected(block, x, block.gradients(x, paths.owners))

    def run_block(self, block: BlockObjective, starts: Floats, streams: Streams) -> None:
        owners = np.arange(len(starts))
        f = block.values(starts, owners)
        g = projected(block, starts, block.gradients(starts, owners))
        quiet = np.zeros_like(owners)
        paths = Paths(block, owners, streams, starts, f, g, starts, f, g, g, quiet)
        tolerances = np.full(len(owners), float(self.gradient_tolerance))
        rules = (
            np.ones(block.dimension) if block.builtin else block.scales.units,
            tolerances,
            self.value_tolerance,
            self.step_tolerance,
            self.stall_tolerance,
            self.patience,
        )
        while True:
            if paths.recorded():
                _record(paths)
            state = (paths.x, paths.previous_x, paths.f, paths.previous_f, paths.g, paths.quiet)
            if _end_paths(block.accounts, paths.owners, *state, paths.iteration > 0, *rules):
                if not block.builtin:
                    for row in np.flatnonzero(block.accounts[paths.owners, STATUS] == CONVERGED):
                        self._check_convergence(paths, int(row), tolerances)
                paths.keep(block.running(paths.owners))
                if not len(paths.owners):
                    return
            d = self.direction(paths)
            reached = self.advance(paths, d)
            paths.previous_x, paths.previous_f, paths.previous_g = paths.x, paths.f, paths.g
            (paths.x, paths.f, paths.g), paths.previous_d = reached, d
            paths.iteration += 1

    def _check_convergence(self, paths: Paths, row: int, tolerances: Floats) -> None:
        """If f still falls, the tolerance was too wide for its scale, and the path goes on."""
        block, owner = paths.block, paths.owners[row : row + 1]
        claim, slope = Claim(block, owner[0]), math.hypot(*paths.g[row] * block.scales.units)
        asked_for = slope > 0 and self.gradient_tolerance > LOOSE_TOLERANCE
        flat = slope == 0 and not block.has_gradient
        if asked_for or not (flat or claim.in_doubt(paths.f[row])):
            return
        block.accounts[owner, STATUS] = RUNNING
        if claim.holds():
            block.stop(owner, Status.CONVERGED)
        elif 0 < slope <= tolerances[owner[0]]:
            tolerances[owner] = slope * self.gradient_tolerance
        else:
            block.stop(owner, Status.STALLED)


def _record(paths: Paths) -> None:
    paths.block.record("f", paths.block.problem.sign * paths.f[0])
    paths.block.record("residual", norms(paths.g)[0])
    paths.block.record_point(paths.x[0])


@lean_kernel
def _end_paths(
    accounts: Integers,
    owners: Integers,
    x: Floats,
    previous_x: Floats,
    f: Floats,
    previous_f: Floats,
    g: Floats,
    quiet: Integers,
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
    for row, m in enumerate(owners):
        slope = length = 0.0
        for i in range(x.shape[1]):
            slope += (g[row, i] * units[i]) ** 2
            length += (x[row, i] - previous_x[row, i]) ** 2
        change, size = abs(f[row] - previous_f[row]), abs(previous_f[row])
        if not stepped:
            change = length = math.inf
        quiet[row] = quiet[row] + 1 if length == 0 or change < stall_tolerance * size else 0
        if accounts[m, STATUS] == RUNNING:
            if not (math.isfinite(f[row]) and math.isfinite(slope)):
                accounts[m, STATUS] = DIVERGED
            elif math.sqrt(slope) <= gradient_tolerances[m] or (
                length > 0  # A search that found no step has shown nothing.
                and (change < value_tolerance * size or math.sqrt(length) < step_tolerance)
            ):
                accounts[m, STATUS] = CONVERGED
            elif quiet[row] >= patience:
                accounts[m, STATUS] = STALLED
        any_ended |= accounts[m, STATUS] != RUNNING
    return any_ended
