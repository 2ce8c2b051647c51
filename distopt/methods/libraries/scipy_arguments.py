"""What each of SciPy's solvers takes, and what it is given."""

import inspect
import re
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from distopt.errors import suggest
from distopt.methods.libraries.adapter import room_for_direct
from distopt.methods.libraries.seen import Formula, Rescaled, Seen
from distopt.objective.boundary import reachable_feasibility
from distopt.objective.budget import Budget
from distopt.objective.evaluator import Evaluator
from distopt.problems.arrays import Floats
from distopt.system.pauses import import_off_the_clock
from distopt.text.settings import fold

Solver = Literal[
    "Nelder-Mead", "Powell", "COBYLA", "COBYQA", "CG", "BFGS", "L-BFGS-B", "TNC", "SLSQP",
    "Newton-CG", "trust-ncg", "trust-krylov", "trust-constr", "dogleg", "trust-exact",
    "differential_evolution", "dual_annealing", "direct", "basinhopping",
]  # fmt: skip
VALUES_ONLY = {"Nelder-Mead", "Powell", "COBYLA", "COBYQA"}
WITH_CONSTRAINTS = {"SLSQP", "COBYLA", "COBYQA", "trust-constr", "differential_evolution"}
OWN_DIFFERENCES = {"CG", "BFGS", "L-BFGS-B", "TNC", "SLSQP", "trust-constr"}
WITH_HESSIAN = {"dogleg", "trust-exact"}
_TRUST_REGION = {"trust-ncg", "trust-krylov", *WITH_HESSIAN}
_TRUST_REGION_OPTIONS = {
    "initial_trust_radius", "max_trust_radius", "eta", "gtol", "return_all", "inexact",
}  # fmt: skip
OF_SECOND_ORDER = {"Newton-CG", *_TRUST_REGION}
WITHOUT_BOUNDS = {"CG", "BFGS", *OF_SECOND_ORDER}
STEPPING_OUTSIDE = {"COBYLA", "trust-constr"}
"""These treat bounds as constraints, so they can ask for points outside them."""
IN_A_BOX = {"differential_evolution", "dual_annealing", "direct"}
GLOBAL = {*IN_A_BOX, "basinhopping"}
LENGTH_OPTIONS = {"dual_annealing": "maxiter", "basinhopping": "niter"}
"""These have no stopping rule, and run for as many iterations as the option says."""
EVALUATION_LIMITS = {"L-BFGS-B": "maxfun", "TNC": "maxfun", "COBYLA": "maxiter"}
EVALUATION_LIMITS |= dict.fromkeys(["Nelder-Mead", "Powell", "COBYQA"], "maxfev")
STOPS = {
    "tol", "atol", "ftol", "gtol", "xtol", "fatol", "xatol", "xrtol", "barrier_tol", "vol_tol",
    "len_tol", "final_tr_radius", "f_target", "f_min", "f_min_rtol", "niter_success",
}  # fmt: skip
"""The options by which a solver judges that it is done."""
_RESERVED = {"func", "x0", "bounds", "args", "callback", "rng", "seed", "workers", "vectorized"}
NO_LIMIT = 2**31 - 1


def solver_named(name: object) -> str | None:
    return next((solver for solver in get_args(Solver) if fold(solver) == fold(name)), None)


def cannot_keep_bounds(solver: str) -> str:
    return (
        f"{solver} does not support bounds. Use L-BFGS-B, or replace `bounds` with `domain`, which "
        "is not enforced."
    )


def lifted_limits(solver: str, evaluator: Evaluator) -> dict[str, int]:
    """Let the budget end the run. Steps stay limited, since a stuck solver may spend nothing."""
    most_steps = evaluator.most_steps()
    given = evaluator.criteria.budget.as_given(evaluator.criteria.members)
    if solver in LENGTH_OPTIONS:
        length = {LENGTH_OPTIONS[solver]: given.iterations} if given.iterations else {}
        return length | ({"maxfun": NO_LIMIT} if solver == "dual_annealing" else {})
    if solver == "direct":
        most = room_for_direct(evaluator)
        return {"maxfun": most, "maxiter": min(most_steps + 2, most)} if given != Budget() else {}
    limits = {} if solver == "TNC" else {"maxiter": min(most_steps + 1, NO_LIMIT)}
    return limits | ({EVALUATION_LIMITS[solver]: NO_LIMIT} if solver in EVALUATION_LIMITS else {})


def feasibility_options(solver: str, evaluator: Evaluator) -> dict[str, float]:
    """These give the solver the same tolerance for constraints as the problem has."""
    option = {"COBYLA": "catol", "COBYQA": "feasibility_tol"}.get(solver)
    return {option: reachable_feasibility(evaluator)} if option and evaluator.constraints else {}


def batching_options(solver: str, seen: Seen) -> dict[str, Any]:
    """Without these, SciPy evaluates the points of a finite difference one at a time."""
    wanted = seen.evaluator.problem.costly and not seen.has_gradient and solver in OWN_DIFFERENCES
    return {"workers": seen.map} if wanted else {}


def by_columns(one: Formula, several: Formula) -> Formula:
    """For differential_evolution's `vectorized`, under which it also asks for single points."""
    return lambda x: several(x.T).T if x.ndim == 2 else one(x)


def local_arguments(seen: Seen, solver: str, x0: Floats) -> dict[str, Any]:
    arguments: dict[str, Any] = {"method": solver, **derivatives(seen, solver)}
    if seen.bounds:
        arguments["bounds"] = list(zip(*seen.bounds, strict=True))
    if solver not in WITH_CONSTRAINTS or not seen.evaluator.constraints:
        return arguments
    inequalities, equalities = seen.count_constraints(x0)
    limits = constraints(seen, inequalities, equalities)
    if solver != "SLSQP":
        return arguments | {"constraints": limits}
    if equalities > len(x0):  # SciPy can crash the process otherwise.
        raise ValueError(
            f"SLSQP cannot handle more equalities ({equalities}) than variables ({len(x0)}). "
            "Remove the equalities that follow from the others, or use another solver."
        )
    return arguments | {"constraints": list(map(_as_dict, limits))}


def derivatives(seen: Seen, solver: str) -> dict[str, Any]:
    """If the problem lacks a derivative, SciPy uses its own estimate where it has one."""
    problem, arguments = seen.evaluator.problem, dict[str, Any]()
    if solver in OF_SECOND_ORDER or (seen.has_gradient and solver not in VALUES_ONLY):
        arguments["jac"] = seen.gradient
    if solver not in {*OF_SECOND_ORDER, "trust-constr"}:
        return arguments
    if solver in WITH_HESSIAN or not (problem.matrix_free or seen.evaluator.penalised):
        return arguments | {"hess": seen.hessian}
    if problem.hessian_products:
        return arguments | {"hessp": seen.hessian_product}
    if solver == "trust-constr":
        return arguments
    if problem.gradients is None or isinstance(seen, Rescaled):
        return arguments | {"hessp": seen.hessian_product}
    return arguments | ({} if solver == "Newton-CG" else {"hess": "2-point"})


def constraints(seen: Seen, inequalities: int, equalities: int, slack: float = 0.0) -> list[Any]:
    """`slack` widens the equalities, for a solver that would require them to hold exactly."""
    nonlinear = import_off_the_clock("scipy.optimize").NonlinearConstraint
    kinds = [
        (inequalities, seen.constraints, -np.inf, 0, slice(inequalities)),
        (equalities, seen.equalities, -slack, slack, slice(inequalities, None)),
    ]
    exact = seen.evaluator.problem.constraints and seen.evaluator.problem.constraints.jacobians
    return [
        nonlinear(
            by_columns(function, function),
            low,
            high,
            **({"jac": partial(seen.jacobian, rows)} if exact else {}),
        )
        for count, function, low, high, rows in kinds
        if count
    ]


def _as_dict(limit: Any) -> dict[str, Any]:
    """SciPy's own conversion takes differences that it never uses."""
    sign = 1 if limit.lb == limit.ub else -1
    jac = {"jac": lambda x: sign * limit.jac(x)} if callable(limit.jac) else {}
    return {"type": "eq" if sign > 0 else "ineq", "fun": lambda x: sign * limit.fun(x), **jac}


def require_known_options(solver: str, given: set[str]) -> None:
    known = _option_names(solver) if given else set()
    for name in sorted(given - known):
        raise ValueError(f"{solver} has no option '{name}'. {suggest(name, known)}")


def _option_names(solver: str) -> set[str]:
    optimize = import_off_the_clock("scipy.optimize")
    if solver in GLOBAL:
        return set(inspect.signature(getattr(optimize, solver)).parameters) - _RESERVED
    manual = optimize.show_options("minimize", solver, disp=False)
    if solver == "trust-constr":  # Its manual goes on to the fields of its result.
        manual = manual.partition("Returns\n")[0]
    names = re.findall(r"^\s*(\w+(?:, \w+)*) ?: ", manual, re.MULTILINE)
    known = {*", ".join(names).split(", "), "disp"}
    # The manual leaves these out.
    if solver != "TNC":
        known.add("maxiter")
    if solver == "SLSQP":
        known.add("iprint")
    if solver in _TRUST_REGION:
        known |= _TRUST_REGION_OPTIONS
    return known - _RESERVED
