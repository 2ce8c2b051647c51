"""The method `surrogate` as the runner sees it."""

from typing import ClassVar

import numpy as np

from distopt.methods.observations import ModelBased
from distopt.objective.member import Objective
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.system.pauses import import_off_the_clock


class Surrogate(ModelBased):
    """For costly functions. It chooses each point from models of all earlier results.

    It alternates between a Gaussian process of the whole domain and a trust-region search around
    the best point. It is meant for 50 to 500 evaluations in up to about 20 variables, and takes
    all types of variables and constraints.
    """

    models_noise: ClassVar[bool] = False

    def under_noise(self) -> "Surrogate":
        return _SurrogateUnderNoise.model_validate(dict(self))

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        # That module imports SciPy's solvers, which would slow down the start of every command.
        search = import_off_the_clock("distopt.methods.surrogate.search").search
        return Status(search(objective, x0, rng, self, self.models_noise))


class _SurrogateUnderNoise(Surrogate):
    models_noise: ClassVar[bool] = True
