"""SciPy's solvers, seeded, counted and stopped by our objective."""

import inspect
import re
from typing import Any, ClassVar, Literal, get_args

import numpy as np
from pydantic import Field, PositiveFloat, ValidationInfo, field_validator

from distopt.errors import suggest
from distopt.methods.algorithm import Algorithm
from distopt.methods.libraries.rescaled import Rescaled
from distopt.objective.block import BlockObjective
from distopt.objective.books import ITERATIONS
from distopt.objective.budget import Budget
from distopt.objective.convergence import LOOSE_TOLERANCE, Claim
from distopt.objective.member import Objective, block_of
from distopt.pauses import import_off_the_clock
from distopt.problems.problem import Floats, Problem
from distopt.settings import fold
from distopt.status import Status

Solver = Literal[
    "Nelder-Mead", "Powell", "COBYLA", "COBYQA", "CG", "BFGS", "L-BFGS-B", "TNC", "SLSQP",
    "Newton-CG", "trust-ncg", "trust-krylov", "trust-constr", "dogleg", "trust-exact",
    "differential_evolution", "dual_annealing", "direct", "basinhopping",
]  # fmt: skip
_VALUES_ONLY = {"Nelder-Mead", "Powell", "COBYLA", "COBYQA"}
_WITH_PRODUCTS = {"Newton-CG", "trust-ncg", "trust-krylov", "trust-constr"}
_WITH_HESSIAN = {"dogleg", "trust-exact"}
_WITHOUT_BOUNDS = {"CG", "BFGS", "Newton-CG", "trust-ncg", "trust-krylov", *_WITH_HESSIAN}
_IN_A_BOX = {"differential_evolution", "dual_annealing", "direct"}
_GLOBAL = {*_IN_A_BOX, "basinhopping"}
LENGTH_OPTIONS = {"dual_annealing": "maxiter", "basinhopping": "niter"}
"""These have no stopping rule, and run for as many iterations as the option says."""
_SET_BY_US = {"func", "x0", "bounds", "args", "callback", "rng", "seed", "workers", "vectorized"}
_EVALUATION_LIMITS = {"L-BFGS-B": "maxfun", "TNC": "maxfun", "COBYLA": "maxiter"}
_EVALUATION_LIMITS |= dict.fromkeys(["Nelder-Mead", "Powell", "COBYQA"], "maxfev")
_NO_LIMIT = 2**31 - 1
_MOST_NUMBERS_FOR_DIRECT = 10**7
"""It takes the memory for all its evaluations at the start."""
_AT_A_LIMIT = re.compile(r"max(imum|\.|fun|iter)|limit|requested number", re.IGNORECASE)
"""In SciPy's closing messages. Its status codes differ from solver to solver."""


def solver_named(name: object) -> str | None:
    return next((solver for solver in get_args(Solver) if fold(solver) == fold(name)), None)


class SciPy(Algorithm):
    """A solver of scipy.optimize, with SciPy's own defaults unless `options` says otherwise.

    The budget takes the place of its limits, or Nelder-Mead would get 200 n evaluations of any
    budget. dual_annealing and basinhopping run for the budget's iterations, or else SciPy's number.
    A local solver that was misled by the problem's scale or precision gets a second run from its
    best point, in variables of like size and with our differences.
    """

    even_iterations: ClassVar[bool] = False

    solver: Solver = "L-BFGS-B"
    tol: PositiveFloat | None = None
    """As in scipy.optimize.minimize. It also serves differential_evolution and basinhopping."""
    options: dict[str, Any] = Field(default_factory=dict)

    @field_validator("options")
    @classmethod
    def _known_to_scipy(cls, options: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if options and (solver := info.data.get("solver")):
            known = _option_names(solver)
            for name in sorted(options.keys() - known):
                raise ValueError(f"{solver} has no option '{name}'. {suggest(name, known)}")
        return {
            name: int(value)
            if isinstance(value, float) and value >= 1 and value % 1 == 0
            else value
            for name, value in options.items()
        }

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        block = block_of(objective)
        try:
            if self.solver in _GLOBAL:
                return self._run_global(objective, x0, rng)
            status, misled = self._run_local(objective, objective, x0)
            if misled and Claim(block).f < np.inf:
                rescaled = Rescaled(objective)
                status, _ = self._run_local(objective, rescaled, rescaled.start)
            return status
        except (ValueError, OverflowError):
            # Some solvers answer a value that is not finite by raising.
            if block.failure is None and Claim(block).met_undefined:
                return Status.DIVERGED
            raise

    def _run_local(
        self, objective: Objective, seen: Objective | Rescaled, x0: Floats
    ) -> tuple[Status, bool]:
        """The status, and whether a second run may do better."""
        block = block_of(objective)
        result = import_off_the_clock("scipy.optimize").minimize(
            seen,
            x0,
            tol=self.tol,
            callback=lambda *_, **__: objective.end_iteration(),
            options=_lifted_limits(self.solver, block) | self.options,
            **_local_arguments(seen, self.solver),
        )
        status, claim = _status(result), Claim(block)
        if status == Status.STALLED:
            coarse = claim.coarse and not objective.has_gradient
            return status, coarse or block.scales.unusual(claim.x)
        if status != Status.CONVERGED or (self._is_loose() and not claim.met_undefined):
            return status, False
        slope = _slope(result, seen, block)
        # A line search that meets infinity may give up, and report that as convergence.
        at_a_wall = claim.met_undefined and not slope <= 1e-2 * max(1, abs(claim.f)) ** 0.5
        doubted = claim.in_doubt(result.fun) or not slope <= 1e-2 * claim.gain
        doubted |= self.solver == "COBYLA"  # It stops once its steps are short, wherever that is.
        if (doubted and not claim.holds()) or at_a_wall:
            return Status.STALLED, True
        return status, False

    def _is_loose(self) -> bool:
        given = [self.tol, *(value for name, value in self.options.items() if "tol" in name)]
        return any(isinstance(value, int | float) and value > LOOSE_TOLERANCE for value in given)

    def _run_global(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        block, length = block_of(objective), LENGTH_OPTIONS.get(self.solver)

        def callback(*_: Any, **__: Any) -> None:
            # Those that have a length also call at their start, or only when they find a minimum.
            if not (length and block.in_last_iteration(0)):
                objective.end_iteration()

        arguments = self._global_arguments(objective, x0, rng) | _lifted_limits(self.solver, block)
        solve = getattr(import_off_the_clock("scipy.optimize"), self.solver)
        result = solve(objective, callback=callback, **arguments | self.options)
        status = _status(result)
        if length:
            block.accounts[0, ITERATIONS] = min(result.nit, block.books.most_iterations)
            if self.options.keys().isdisjoint([length, "maxfun"]):
                status = Status.CONVERGED
        if status != Status.CONVERGED or self._is_loose():
            return status
        return Claim(block, in_domain=self.solver in _IN_A_BOX).status()

    def _global_arguments(
        self, objective: Objective, x0: Floats, rng: np.random.Generator
    ) -> dict[str, Any]:
        local = _local_arguments(objective, "L-BFGS-B") | {"tol": self.tol}
        if self.solver == "basinhopping":
            return {"x0": x0, "rng": rng, "minimizer_kwargs": local}
        box = objective.domain
        assert box is not None
        bounds = list(zip(*box, strict=True))
        if self.solver == "direct":
            return {"bounds": bounds}
        # SciPy rescales the start, and refuses one that rounding then puts outside.
        margin = 1e-12 * (box.upper - box.lower)
        arguments = {
            "bounds": bounds,
            "x0": x0.clip(box.lower + margin, box.upper - margin),
            "rng": rng,
        }
        return arguments | ({"tol": self.tol} if self.tol and "evolution" in self.solver else {})

    def revision(self, builtin: bool) -> int:
        return 2

    def refusal(self, problem: Problem) -> str | None:
        if problem.bounds and self.solver in _WITHOUT_BOUNDS:
            return f"{self.solver} cannot keep to bounds. Use L-BFGS-B, or `domain` for `bounds`."
        if problem.domain is None and self.solver in _IN_A_BOX:
            return f"{self.solver} needs a domain. Give the problem `domain` or `bounds`."
        return super().refusal(problem)


def _status(result: Any) -> Status:
    if _AT_A_LIMIT.search(str(result.message)):
        return Status.BUDGET
    return Status.CONVERGED if result.success else Status.STALLED


def _slope(result: Any, seen: Objective | Rescaled, block: BlockObjective) -> float:
    """How fast f falls inside the bounds, for a variable's size, by the solver's last gradient."""
    g = result.get("lagrangian_grad", result.get("jac"))
    if np.shape(g) != result.x.shape:
        return 0.0
    x, g = seen.unscaled(result.x, g) if isinstance(seen, Rescaled) else (result.x, g)
    sizes = block.scales.at(x)
    if block.bounds:
        room = np.where(g > 0, x - block.bounds.lower, block.bounds.upper - x)
        sizes = np.minimum(sizes, room)
    return float(np.abs(g * sizes).max())


def _lifted_limits(solver: str, block: BlockObjective) -> dict[str, int]:
    """Steps stay limited, since a solver that is stuck may take them without spending."""
    most_steps, given = block.most_steps(), block.terms.budget.as_given(block.terms.members)
    if solver in LENGTH_OPTIONS:
        length = {LENGTH_OPTIONS[solver]: given.iterations} if given.iterations else {}
        return length | ({"maxfun": _NO_LIMIT} if solver == "dual_annealing" else {})
    if solver == "direct":
        most = min(block.books.most_calls() + 1, _MOST_NUMBERS_FOR_DIRECT // block.dimension)
        return {"maxfun": most, "maxiter": min(most_steps + 2, most)} if given != Budget() else {}
    limits = {} if solver == "TNC" else {"maxiter": min(most_steps + 1, _NO_LIMIT)}
    return limits | (
        {_EVALUATION_LIMITS[solver]: _NO_LIMIT} if solver in _EVALUATION_LIMITS else {}
    )


def _local_arguments(objective: Objective | Rescaled, solver: str) -> dict[str, Any]:
    arguments: dict[str, Any] = {"method": solver}
    if objective.bounds:
        arguments["bounds"] = list(zip(*objective.bounds, strict=True))
    # Without a gradient, SciPy takes differences in its own way wherever it can.
    if solver in _WITH_PRODUCTS | _WITH_HESSIAN or (
        objective.has_gradient and solver not in _VALUES_ONLY
    ):
        arguments["jac"] = objective.gradient
    if solver in _WITH_PRODUCTS:
        arguments["hessp"] = objective.hessian_product
    if solver in _WITH_HESSIAN:
        axes = np.eye(objective.dimension)
        arguments["hess"] = lambda x: np.array([objective.hessian_product(x, v) for v in axes])
    return arguments


def _option_names(solver: str) -> set[str]:
    optimize = import_off_the_clock("scipy.optimize")
    if solver in _GLOBAL:
        return set(inspect.signature(getattr(optimize, solver)).parameters) - _SET_BY_US
    manual = optimize.show_options("minimize", solver, disp=False)
    names = re.findall(r"^\s*(\w+(?:, \w+)*) ?: ", manual, re.MULTILINE)
    # The manual leaves out the options that all trust-region solvers share.
    shared = ["initial_trust_radius", "max_trust_radius", "eta", "gtol"]
    extra = shared if solver in _WITH_HESSIAN | {"trust-ncg", "trust-krylov"} else []
    extra += ["maxiter"] * (solver != "TNC")
    return {*", ".join(names).split(", "), "disp", *extra} - _SET_BY_US
