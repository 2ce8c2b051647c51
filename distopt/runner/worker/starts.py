"""Where members start. It depends on the seed, problem, repetition and member, not the method."""

import numpy as np

from distopt.methods.streams import member_streams, uniform_rows
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.runner.job import BlockJob


def starts_of(job: BlockJob, problem: Problem, key: int) -> Floats:
    """The first member takes the problem's start, if it has one. All others draw theirs."""
    shares = uniform_rows(member_streams(key, job.members), problem.dimension)
    starts = problem.domain.at(shares) if problem.domain else np.zeros(shares.shape)
    if problem.start is not None and job.first == 0:
        spec = job.pairing.problem.spec
        starts[0] = problem.start
        if spec.jitter and job.repetition:
            moves = 2 * (shares[0, 0] if spec.jitter_alike else shares[0]) - 1
            starts[0] += spec.jitter * moves * np.maximum(1, np.abs(problem.start))
    return problem.bounds.clip(starts) if problem.bounds else starts
