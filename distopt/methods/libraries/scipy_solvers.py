"""SciPy's solvers, seeded, counted and stopped by our objective."""

import inspect
import re
import warnings
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field, PositiveFloat, ValidationInfo, field_validator

from distopt.errors import suggest
from distopt.methods.algorithm import Algorithm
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
_SET_BY_US = {"func", "x0", "bounds", "args", "callback", "rng", "seed", "workers", "vectorized"}
_EVALUATION_LIMITS = {"L-BFGS-B": "maxfun", "TNC": "maxfun", "COBYLA": "maxiter"}
_EVALUATION_LIMITS |= dict.fromkeys(["Nelder-Mead", "Powell", "COBYQA"], "maxfev")
_NO_LIMIT = 2**31 - 1
_AT_A_LIMIT = re.compile(r"max(imum|\.|fun|iter)|limit|requested number", re.IGNORECASE)
"""In SciPy's closing messages. Its status codes differ from solver to solver."""


def solver_named(name: object) -> str | None:
    return next((solver for solver in get_args(Solver) if fold(solver) == fold(name)), None)


class SciPy(Algorithm):
    """A solver of scipy.optimize, with SciPy's own defaults unless `options` says otherwise.

    The budget takes the place of its limits, or Nelder-Mead would get 200 n evaluations of any
    budget. dual_annealing, basinhopping and direct keep theirs, which set the length of a run.
    """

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
        optimize = import_off_the_clock("scipy.optimize")

        def callback(*_: Any, **__: Any) -> None:
            objective.end_iteration()

        options = _lifted_limits(self.solver, block_of(objective).most_steps()) | self.options
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.solver in _GLOBAL:
                arguments = self._global_arguments(objective, x0, rng) | options
                result = getattr(optimize, self.solver)(objective, callback=callback, **arguments)
            else:
                arguments = _local_arguments(objective, self.solver) | {"options": options}
                result = optimize.minimize(
                    objective, x0, tol=self.tol, callback=callback, **arguments
                )
        if _AT_A_LIMIT.search(str(result.message)):
            return Status.BUDGET
        return Status.CONVERGED if result.success else Status.STALLED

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

    def refusal(self, problem: Problem) -> str | None:
        if problem.bounds and self.solver in _WITHOUT_BOUNDS:
            return f"{self.solver} cannot keep to bounds. Use L-BFGS-B, or `domain` for `bounds`."
        if problem.domain is None and self.solver in _IN_A_BOX:
            return f"{self.solver} needs a domain. Give the problem `domain` or `bounds`."
        return super().refusal(problem)


def _lifted_limits(solver: str, most_steps: int) -> dict[str, int]:
    """Steps stay limited, since a solver that is stuck may take them without spending."""
    if solver in ("dual_annealing", "basinhopping", "direct"):
        return {}
    limits = {} if solver == "TNC" else {"maxiter": min(most_steps + 1, _NO_LIMIT)}
    return limits | (
        {_EVALUATION_LIMITS[solver]: _NO_LIMIT} if solver in _EVALUATION_LIMITS else {}
    )


def _local_arguments(objective: Objective, solver: str) -> dict[str, Any]:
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
