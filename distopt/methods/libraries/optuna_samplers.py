"""Optuna's samplers, by ask and tell."""

import inspect
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, ClassVar, Literal, NoReturn, Self

import numpy as np
from pydantic import Field, model_validator

from distopt.errors import suggest
from distopt.methods.libraries.adapter import seed_from
from distopt.methods.observations import ModelBased, Observation, Rounds, observe_known
from distopt.objective.constraints.feasibility import Handling
from distopt.objective.member import Objective, evaluator_of
from distopt.problems.arrays import Floats
from distopt.system.extras import Extra
from distopt.system.pauses import import_off_the_clock

_MOST_KNOWN_POINTS = 1000
_NOT_OPTIONS = {"self", "seed", "constraints_func"}


class Optuna(ModelBased):
    """A sampler from Optuna. It uses Optuna's defaults unless you set `options`.

    It gets the constraints and the types of the variables. A failed evaluation is reported to
    Optuna as infinite and infeasible, so that the sampler learns to avoid that region.
    """

    library: ClassVar[Extra] = Extra("optuna", "optuna", "optuna")
    handling: ClassVar[Handling] = Handling.METHOD

    sampler: Literal["TPE", "GP", "Random"] = "TPE"
    """The name of Optuna's sampler, where `GP` also needs PyTorch."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Arguments for the sampler's class in Optuna, such as `n_startup_trials`."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.sampler == "GP" and find_spec("torch") is None:
            raise ValueError(
                "Optuna's GP sampler needs PyTorch, which is not installed. Run: pip install torch"
            )
        if self.options:
            known = inspect.signature(self._sampler_class()).parameters.keys() - _NOT_OPTIONS
            for name in sorted(self.options.keys() - known):
                raise ValueError(f"{self.sampler} has no option '{name}'. {suggest(name, known)}")
        return self

    def _sampler_class(self) -> Any:
        if self.sampler == "GP":
            import_off_the_clock("torch")
        return getattr(import_off_the_clock("optuna").samplers, f"{self.sampler}Sampler")

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> NoReturn:
        box = objective.domain
        assert box is not None
        objective.handle_constraints()
        known = evaluator_of(objective).known_points
        known = known[(box.clip(known) == known).all(axis=1)][:_MOST_KNOWN_POINTS]
        sampler = self._sampler_class()(seed=seed_from(rng), **self.options)
        with _without_log_messages():
            study = _Study(objective, sampler)
            for x, observation in zip(known, observe_known(objective, known), strict=True):
                study.tell(study.ask(x), observation)
            trials = [] if len(known) else [study.ask(box.clip(x0))]
            rounds: Rounds[Any] = Rounds(objective, self)
            while True:
                trials += [study.ask() for _ in range(rounds.room() - len(trials))]
                points = np.reshape([study.point(trial) for trial in trials], (-1, len(x0)))
                chosen = evaluator_of(objective).stored_choices(points)
                for at in np.flatnonzero((chosen != points).any(axis=1)):
                    trials[at] = study.replaced(trials[at], chosen[at])
                if results := rounds.results(trials, chosen):
                    for trial, observation in results:
                        study.tell(trial, observation)
                    objective.end_iteration()
                trials = []


class _Study:
    """Optuna gets a real variable in search coordinates, and a discrete one as its position."""

    def __init__(self, objective: Objective, sampler: Any) -> None:
        optuna, box = import_off_the_clock("optuna"), objective.domain
        assert box is not None
        self._study = optuna.create_study(sampler=sampler)
        self._space = space = evaluator_of(objective).space
        self._discrete = space.integer if space else np.zeros(objective.dimension, np.bool_)
        kinds, self._distributions = optuna.distributions, {}
        # A side of the domain lies exactly between two cells.
        sides = np.array(box) + np.outer([1, -1], space.cell_widths / 4 if space else 0)
        for axis, (low, high) in enumerate(self._parameters(sides).T.tolist()):
            if not (space and self._discrete[axis]):
                distribution = kinds.FloatDistribution(low, high)
            elif len(space.choice_counts) and space.choice_counts[axis]:
                distribution = kinds.CategoricalDistribution(range(int(low), int(high) + 1))
            else:
                is_log = bool(space.curvature_terms[axis])
                distribution = kinds.IntDistribution(int(low), int(high), log=is_log)
            self._distributions[f"x{axis}"] = distribution
        self._feasibility = objective.feasibility
        self._constraint_count = None if objective.has_constraints else 0
        self._failed: list[Any] = []
        """Failed trials that wait for the first success, which shows the number of constraints.
        Optuna needs the same constraints in each trial."""

    def ask(self, x: Floats | None = None) -> Any:
        if x is not None:
            numbers = zip(self._parameters(x[None])[0].tolist(), self._discrete, strict=True)
            values = [int(number) if is_discrete else number for number, is_discrete in numbers]
            self._study.enqueue_trial(dict(zip(self._distributions, values, strict=True)))
        return self._study.ask(self._distributions)

    def replaced(self, trial: Any, x: Floats) -> Any:
        """A trial at `x` in place of this one. The samplers ignore a trial in the state FAIL."""
        self._study.tell(trial, state=import_off_the_clock("optuna").trial.TrialState.FAIL)
        return self.ask(x)

    def point(self, trial: Any) -> Floats:
        parameters = trial.params
        x = np.array([parameters[name] for name in self._distributions], float)
        return np.where(self._discrete, self._space.at_positions(x), x) if self._space else x

    def tell(self, trial: Any, observation: Observation) -> None:
        if observation.failed:
            self._failed.append(trial)
        else:
            excess = np.append(observation.inequalities, np.abs(observation.equalities))
            self._constraint_count = len(excess)
            self._complete(trial, observation.value, excess - self._feasibility)
        while self._failed and self._constraint_count is not None:
            self._complete(self._failed.pop(0), np.inf, np.full(self._constraint_count, np.inf))

    def _complete(self, trial: Any, value: float, constraints: Floats) -> None:
        for number, excess in enumerate(constraints.tolist()):
            trial.set_constraint(str(number), excess)
        self._study.tell(trial, value)

    def _parameters(self, points: Floats) -> Floats:
        if self._space is None:
            return points
        return np.where(self._discrete, self._space.positions(points), points)


@contextmanager
def _without_log_messages() -> Iterator[None]:
    """Optuna prints a line for each study and each trial."""
    log = import_off_the_clock("optuna").logging
    before = log.get_verbosity()
    log.set_verbosity(logging.ERROR)
    try:
        yield
    finally:
        log.set_verbosity(before)
