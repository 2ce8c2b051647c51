"""Warnings at a launch, for stopping criteria that do not suit the problem or the method."""

from distopt.experiment.plan import Pairing
from distopt.objective.budget import Budget

_LEAST_GENERATIONS = 3
_MOST_MODELLED_POINTS = 10_000


def budget_notes(pairings: list[Pairing]) -> list[str]:
    """At most one of each kind for each method."""
    notes = [*filter(None, map(_costly_without_a_budget, pairings))][:1]
    for note_on in (_too_few_generations, _too_many_points):
        found: dict[str, str] = {}
        for pairing in pairings:
            if pairing.method.code is None and pairing.label not in found:
                found |= {pairing.label: note} if (note := note_on(pairing)) else {}
        notes += found.values()
    return notes + [*filter(None, map(_ignored_stop, pairings))][:1]


def _has_no_budget(pairing: Pairing) -> bool:
    return pairing.criteria.budget.as_given(pairing.criteria.members) == Budget()


def _evaluations_of_a_member(pairing: Pairing) -> int | None:
    budget = pairing.criteria.budget
    limit = min(filter(None, [budget.evaluations, budget.cost]), default=None)
    return limit and limit // pairing.criteria.members


def _costly_without_a_budget(pairing: Pairing) -> str | None:
    if not (pairing.problem.spec.costly and _has_no_budget(pairing)):
        return None
    return (
        f"{pairing.problem_label} is costly and has no budget, so each member (one independent "
        "run) may make up to 1,000,000 evaluations. Add a budget, such as "
        "`budget: {evaluations: 200}`. If you raise the budget later, distopt reuses the stored "
        "evaluations."
    )


def _ignored_stop(pairing: Pairing) -> str | None:
    if not (pairing.criteria.norm and pairing.method.stops_given):
        return None
    return (
        f"{pairing.label}: `{pairing.method.stops_given[0]}` is ignored, because "
        "`target: gradient` gives all methods the same stopping criterion. Remove that setting."
    )


def _too_few_generations(pairing: Pairing) -> str | None:
    spec, evaluations = pairing.problem.spec, _evaluations_of_a_member(pairing)
    if not (spec.costly and evaluations and (n := spec.free_dimension)):
        return None
    size = pairing.method.build(None).first_population(n)
    if size is None or evaluations >= _LEAST_GENERATIONS * size:
        return None
    each = " for each member" if pairing.criteria.members > 1 else ""
    return (
        f"{pairing.label} has a population of {size:,} on {pairing.problem_label}, but the budget "
        f"of {evaluations:,}{each} allows fewer than three generations of that size. The result "
        "may be no better than a random search. Use the method `surrogate`, a smaller population "
        "or a larger budget."
    )


def _too_many_points(pairing: Pairing) -> str | None:
    if pairing.problem.spec.costly or not pairing.method.model_based:
        return None
    iterations = pairing.criteria.budget.iterations
    limits = [
        _evaluations_of_a_member(pairing),
        iterations and iterations * pairing.method.points_at_once,
    ]
    if (most := min(filter(None, limits))) < _MOST_MODELLED_POINTS:
        return None
    return (
        f"{pairing.label} is meant for a few hundred evaluations, but may make {most:,} on "
        f"{pairing.problem_label}. Choosing that many points can take a long time. Set a smaller "
        "budget, such as `budget: {evaluations: 200}`, or use a method such as `bipop`."
    )
