"""The main loop: ask the schedule for points, evaluate them, and tell it the results."""

from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from distopt.methods.observations import ModelBased, Rounds, observe_known
from distopt.methods.surrogate.region import Region
from distopt.methods.surrogate.schedule import Schedule, Suggestion
from distopt.objective.constraints.feasibility import Handling
from distopt.objective.convergence import mark_as_checked
from distopt.objective.member import Objective, evaluator_of
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats

_BEST_KNOWN = _OTHER_KNOWN = 500


def search(
    objective: Objective, x0: Floats, rng: np.random.Generator, method: ModelBased, noisy: bool
) -> Status:
    """Run the method. This returns only if there is no further point to evaluate."""
    evaluator = evaluator_of(objective)
    evaluator.handle_constraints(Handling.RULES)
    region = Region(evaluator.problem)
    schedule = Schedule(region, rng, noisy)
    _learn_known(objective, region, schedule)
    start = region.box.clip(x0)
    is_known = (evaluator.known_points == start).all(axis=1).any()
    usable = schedule.history.usable(region.to_unit(start[None]))
    suggestions = [schedule.add_pending(Suggestion(u)) for u in usable if not is_known]
    points = [start] * len(suggestions)
    rounds: Rounds[Suggestion] = Rounds(objective, method)
    while True:
        room = rounds.room()
        with _one_thread():
            while len(points) < room and (suggestion := schedule.suggest()):
                suggestions.append(suggestion)
                points.append(region.from_unit(suggestion.point))
        if room and not (points or rounds.is_waiting()):
            return _ending(objective, region, rng)
        suggested = np.reshape(points, (-1, len(x0)))
        chosen = evaluator.stored_choices(suggested)
        for at in np.flatnonzero((chosen != suggested).any(axis=1)):
            suggestions[at] = schedule.replaced(suggestions[at], region.to_unit(chosen[[at]])[0])
        if results := rounds.results(suggestions, chosen):
            with _one_thread():
                for suggestion, observation in results:
                    schedule.learn(suggestion, observation)
                best = schedule.recommendation() if noisy else None
            objective.end_iteration(None if best is None else region.from_unit(best))
        suggestions, points = [], []


def _learn_known(objective: Objective, region: Region, schedule: Schedule) -> None:
    """If there are very many known points, use the best ones and an even sample of the others."""
    known = evaluator_of(objective).known_points
    known = known[(region.box.clip(known) == known).all(axis=1)]
    known = known[region.violations(region.to_unit(known)) == 0]
    schedule.history.exclude(region.to_unit(known))
    others = known[_BEST_KNOWN:]
    known = np.vstack([known[:_BEST_KNOWN], others[:: 1 + len(others) // _OTHER_KNOWN]])
    schedule.history.add(region.to_unit(known), observe_known(objective, known))


def _ending(objective: Objective, region: Region, rng: np.random.Generator) -> Status:
    grid = region.grid()
    points = region.repaired(region.random_points(rng, 10)) if grid is None else grid
    if (violations := region.violations(points)).all():
        # The evaluator rejects this point at no cost, and the trial's message then describes it.
        objective.values(region.from_unit(points[[violations.argmin()]]))
    if grid is None:
        return Status.STALLED
    mark_as_checked(evaluator_of(objective), region.from_unit(grid))
    return Status.CONVERGED


def _one_thread() -> Any:
    """With more threads, the rounding of matrix products would depend on the worker."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
