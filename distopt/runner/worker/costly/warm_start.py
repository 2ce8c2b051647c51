"""Starting a member from known evaluations, which cost neither a call nor any of its budget."""

import math
from collections.abc import Sequence

import numpy as np

from distopt.methods.algorithm import Algorithm
from distopt.objective.evaluator import Evaluator
from distopt.outcomes.evaluation import OK, Evaluation
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.runner.worker.costly.replay import Replay


def warm_start(
    known: Sequence[Evaluation], start: Floats | None, method: Algorithm, replay: Replay
) -> None:
    """Evaluate the rows that have no result, and the user's `start`. Then set `known_points`."""
    evaluator = replay.evaluator
    problem = evaluator.problem
    unevaluated = [] if start is None else [problem.to_user(start)]
    unevaluated += [row.x for row in known if row.status != OK]
    results = _best_first([row for row in known if row.status == OK], problem.sign)
    if problem.space:
        problem.space.keep_exact(np.array([*(row.x for row in results), *unevaluated]))
    _learn(results, replay)
    with evaluator.counters.uncharged():
        method.evaluate_first(evaluator, evaluator.known_points[:1])
    if new := {x.tobytes(): x for x in unevaluated if x.tobytes() not in replay.known}:
        replay.latest = []
        method.evaluate_first(evaluator, _searched(np.array([*new.values()]), problem))
        results += (row for row in replay.latest if row.status == OK)
        _learn(_best_first(results, problem.sign), replay)


def _learn(results: list[Evaluation], replay: Replay) -> None:
    evaluator: Evaluator = replay.evaluator
    replay.known = {row.x.tobytes(): row for row in results}
    if results:
        stored = np.array([row.x for row in results])
        points, space = _searched(stored, evaluator.problem), evaluator.problem.space
        # Two points can be so close that the method's coordinates cannot tell them apart.
        is_reachable = (space.to_user(points) == stored).all(axis=1) if space else slice(None)
        evaluator.known_points = points[is_reachable]


def _searched(points: Floats, problem: Problem) -> Floats:
    return problem.space.to_search(points) if problem.space else points


def _best_first(rows: list[Evaluation], sign: int) -> list[Evaluation]:
    def merit(row: Evaluation) -> tuple[float, float]:
        if row.f is None:
            return math.inf, math.inf
        return (row.violation or math.inf) if row.feasible is False else 0, sign * row.f

    return sorted(rows, key=merit)
