"""Methods and problems that installed packages register through entry points."""

from importlib.metadata import EntryPoint
from typing import Literal

from distopt.system.packages import entry_points
from distopt.text.settings import fold

Kind = Literal["methods", "problems"]
_OF_THE_FIRST_RELEASE = {
    "methods": "sd armijo bb sdm msdm zmri rrm gasdm psdm gpr mls de ga htga hdm scipy cma",
    "problems": """ackley aluffi_pentini bbob beale circular_roof cube cubic cutest dixon_price
        engval1 goldstein_price griewank himmelblau levy_montalvo liarwhd nonscomp parabolic_roof
        powell price quartic rosenbrock schwefel_1_2 sextic shallow six_hump_camel sphere
        three_hump_camel tilted_quadratic two_gaussians whitley x_cos_x zettl""",
}


def registered(kind: Kind) -> dict[str, EntryPoint]:
    return {fold(point.name): point for point in entry_points(f"distopt.{kind}")}


def takes_the_name(kind: Kind, name: str) -> bool:
    """A package keeps a name that it had before we did, or its studies would change in silence."""
    return name not in _OF_THE_FIRST_RELEASE[kind].split() and name in registered(kind)
