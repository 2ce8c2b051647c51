"""The keys of an entry under `problems:`, and the checks of those that have a simple value."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from distopt.errors import shown
from distopt.experiment.entries.extent import POINTS
from distopt.experiment.entries.problem_choice import KNOWN_STORED
from distopt.experiment.entries.selection import FILTERS
from distopt.experiment.reading.place import Place, validated
from distopt.problems.problem import FEASIBILITY, MAX_DIMENSION, MAX_INITIAL_FAILURES, PENALTY
from distopt.problems.spec import ROLES
from distopt.text.settings import Settings, fold

CONFIRMATIONS = 10
SWEPT = {"dimension", "id", "instance", "shift", "rotate", "parameters"}
"""The keys for which a list stands for one problem for each of its values."""
AMERICAN = {"minimizer": "minimiser", "maximizer": "maximiser", "maximize": "maximise"}
_WHEN_COSTLY = {"workdir": "private", "check_gradient": False}


class Scalars(Settings):
    name: Annotated[str, Field(min_length=1)]
    """A built-in problem or suite, or any name if `function` is given."""
    label: str | None = None
    """The name that reports show for this problem."""
    dimension: Annotated[int, Field(ge=1, le=MAX_DIMENSION)] | None = None
    """The number of variables."""
    id: str | None = None
    """The problem to take from a suite, or `all`."""
    instance: Annotated[int, Field(ge=1, le=100_000)] = 1
    """The instance of a BBOB function, or the number that selects another shift and rotation."""
    shift: bool = False
    """Whether to move the optimum to a pseudo-random point."""
    rotate: bool = False
    """Whether to apply a pseudo-random rotation to the function."""
    jitter: PositiveFloat | None = None
    """In every repetition but the first, each coordinate x of `start` moves randomly by up to
    jitter * max(1, |x|)."""
    jitter_alike: bool = False
    """Whether `jitter` uses the same random number for all coordinates."""
    minimum: float | None = None
    """The lowest value of the function, if it is known."""
    objective: str | None = None
    """What to optimise if your function returns named outputs: the name of an output, or an
    expression."""
    maximise: bool = False
    """Whether to maximise your function instead of minimising it."""
    maximum: float | None = None
    """The highest value of a maximised function, if it is known."""
    feasibility: NonNegativeFloat = FEASIBILITY
    """The largest constraint violation at which a point still counts as feasible."""
    penalty: NonNegativeFloat = PENALTY
    """The factor on the constraint violation, for methods that do not handle constraints."""
    vectorized: bool = False
    """Whether your functions take several points at once, as the rows of one array."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for your functions."""
    check_gradient: bool = True
    """Whether to check your derivatives against finite differences (false by default if the problem
    is costly)."""
    workdir: Literal["shared", "private"] = "shared"
    """Whether your function runs in the experiment's folder (`shared`) or in a temporary folder of
    its own (`private`, the default if the problem is costly)."""
    costly: bool = False
    """Whether to run evaluations in parallel and store each one, so that a stopped run can reuse
    them."""
    evaluation_timeout: Annotated[float, Field(gt=0, le=1e8)] | None = None
    """The time limit in seconds for one evaluation of a costly function."""
    max_initial_failures: Annotated[int, Field(ge=1, le=10**9)] = MAX_INITIAL_FAILURES
    """A member stops if this many of its first evaluations of a costly function all fail."""
    noisy: bool | None = None
    """Whether the same point can give different results: with true, each trial's result is the mean
    of further evaluations, and with false, trials share the evaluations of a costly function."""
    confirmations: Annotated[int, Field(ge=2, le=1_000_000)] = CONFIRMATIONS
    """With `noisy: true`, how often the recommended point is evaluated after the search."""
    known: Annotated[str, Field(min_length=1)] | None = None
    """Earlier evaluations of a costly function for each trial to start from: `stored` for those in
    the results folder, or the name of a CSV file."""


PROBLEM_KEYS = [*Scalars.model_fields, *ROLES, *POINTS, "variables", "domain", "bounds", "data"]
PROBLEM_KEYS += FILTERS


def read_scalars(one: dict[str, Any], place: Place) -> Scalars:
    written = {key: one[key] for key in one if key in Scalars.model_fields}
    if isinstance(known := written.get("known"), bool | list | dict):
        raise (place / "known").error(
            f"known: expected `stored` or the name of one CSV file, not {shown(known)}."
        )
    if fold(known) == KNOWN_STORED:
        written["known"] = KNOWN_STORED
    scalars = validated(Scalars, written, place)
    if "confirmations" in written and not scalars.noisy:
        raise (place / "confirmations").error(
            "confirmations: this key needs `noisy: true`. Add that line, or remove this key."
        )
    if scalars.costly:
        return validated(Scalars, _WHEN_COSTLY | written, place)
    if scalars.evaluation_timeout:
        raise (place / "evaluation_timeout").error(
            "evaluation_timeout: this key needs `costly: true`. Add that line, or set the "
            "experiment's `timeout` instead."
        )
    for key in filter(written.__contains__, ("max_initial_failures", "known")):
        raise (place / key).error(
            f"{key}: this key needs `costly: true`. Add that line, or remove this key."
        )
    return scalars
