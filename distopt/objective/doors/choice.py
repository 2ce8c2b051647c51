"""Which objective a block gets, so that a plain problem pays for nothing else."""

from distopt.objective.block import BlockObjective
from distopt.objective.budget import Terms
from distopt.objective.doors.constrained import ConstrainedObjective, JointObjective
from distopt.objective.doors.gradient_target import GradientTarget
from distopt.problems.problem import Problem


def door_to(problem: Problem, terms: Terms) -> type[BlockObjective]:
    if problem.constraints:
        return JointObjective if problem.costly else ConstrainedObjective
    return GradientTarget if terms.norm else BlockObjective


def cannot_judge(problem: Problem, terms: Terms) -> str | None:
    if terms.norm is None or not (problem.constraints or problem.has_integers):
        return None
    return (
        "`target: gradient` does not apply to a problem with "
        f"{'constraints' if problem.constraints else 'integer variables'}, because the gradient "
        "need not be small at a solution. Put this problem in a group with `target: value`."
    )
