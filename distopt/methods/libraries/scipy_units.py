"""The options of SciPy's solvers that depend on the variables' units or on their number."""

from collections.abc import Callable, Mapping
from typing import Any

from distopt.methods.libraries.scipy_arguments import solver_named
from distopt.methods.units import Units

Conversion = Callable[[Units, str, Any], Any]
_DIFFERENCES: dict[str, Conversion] = {
    "eps": Units.length,
    "finite_diff_rel_step": Units.per_variable,
}
_CONVERSIONS: dict[str | None, dict[str, Conversion]] = {
    "Nelder-Mead": {"initial_simplex": Units.simplex, "xatol": Units.length},
    "Powell": {"direc": Units.directions},
    "COBYLA": {"rhobeg": Units.length, "tol": Units.length},
    "COBYQA": {"initial_tr_radius": Units.length, "final_tr_radius": Units.length},
    **dict.fromkeys(["CG", "L-BFGS-B", "SLSQP", "Newton-CG"], _DIFFERENCES),
    "BFGS": _DIFFERENCES | {"hess_inv0": Units.inverse_hessian},
    "TNC": _DIFFERENCES | {"scale": Units.length, "offset": Units.point},
    "trust-constr": _DIFFERENCES | {"initial_tr_radius": Units.length, "xtol": Units.length},
    "differential_evolution": {"init": Units.points, "integrality": Units.integrality},
    "basinhopping": {"stepsize": Units.length},
}


def converted_options(solver: str | None, options: Mapping[str, Any], units: Units) -> Any:
    converted = dict(options)
    for name, convert in _CONVERSIONS.get(solver, {}).items():
        # Text names a rule, as in `init: sobol`.
        if not isinstance(options.get(name), str | None):
            converted[name] = convert(units, name, options[name])
    if isinstance(local_search := options.get("minimizer_kwargs"), Mapping):
        converted["minimizer_kwargs"] = _converted_local_search(local_search, units)
    return converted


def _converted_local_search(arguments: Mapping[str, Any], units: Units) -> dict[str, Any]:
    """The arguments with which basinhopping or dual_annealing calls scipy.optimize.minimize."""
    converted = dict(arguments)
    if arguments.get("bounds"):
        converted["bounds"] = units.bounds("bounds", arguments["bounds"])
    if isinstance(arguments.get("options"), Mapping):
        # SciPy's default is BFGS or L-BFGS-B, and the options of BFGS cover both.
        solver = solver_named(arguments.get("method") or "BFGS")
        converted["options"] = converted_options(solver, arguments["options"], units)
    return converted
