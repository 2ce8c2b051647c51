"""The keys of an experiment file, apart from those of problems and methods."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from distopt.objective.budget import Budget
from distopt.text.settings import Settings, fold

MAX_TRIALS = 2_000_000
MEMORY_UNITS = {"mb": 10**6, "gb": 10**9, "tb": 10**12, "mib": 2**20, "gib": 2**30, "tib": 2**40}


class Rules(Settings):
    """What a group may override."""

    repetitions: Annotated[int, Field(ge=1, le=MAX_TRIALS)] = 1
    """The number of trials for each pair of a problem and a method."""
    tolerance: NonNegativeFloat = 1e-6
    """A trial succeeds if its error, or its gradient norm with `target: gradient`, is at most this
    value."""
    stop_at_target: bool = False
    """Whether a member (one independent run within a trial) stops when it reaches the tolerance."""
    budget: Budget = Field(default_factory=Budget)
    """The limits on the evaluations, cost or iterations of each trial."""
    timeout: Annotated[float, Field(gt=0, le=1e8)] | None = None
    """The time limit in seconds for one member, or for one block of members that run together."""
    target: Literal["value", "gradient"] = "value"
    """Whether the tolerance applies to the error in the function value or to the gradient norm."""
    norm: Literal["2", "inf"] = "2"
    """The norm of the gradient that `target: gradient` compares with the tolerance."""

    @field_validator("norm", mode="before")
    @classmethod
    def _by_name(cls, norm: Any) -> Any:
        name = f"{norm:g}" if isinstance(norm, int | float) else fold(norm)
        return "inf" if name in (".inf", "infinity", "max") else name


class Resources(Settings):
    """What one task needs of a node."""

    cpus: Annotated[int, Field(ge=1)] = 1
    """The number of CPUs that one task reserves."""
    gpus: NonNegativeFloat = 0
    """The number of GPUs that one task reserves, which may be a fraction of one GPU."""
    memory: PositiveFloat | None = None
    """The memory that one task reserves, written with a unit, such as `4 GB`."""
    wait: NonNegativeFloat = 600
    """The number of seconds to wait for a node with these resources to join the cluster."""

    @field_validator("gpus")
    @classmethod
    def _whole_above_one(cls, gpus: float) -> float:
        if gpus > 1 and gpus % 1:
            raise ValueError(
                "expected a fraction of one GPU, such as 0.5, or a whole number of GPUs"
            )
        return gpus

    @field_validator("memory", mode="before")
    @classmethod
    def _with_unit(cls, memory: Any) -> float | None:
        if memory is None:
            return None
        match = re.fullmatch(rf"(\d+\.?\d*) *({'|'.join(MEMORY_UNITS)})", str(memory).lower())
        if not match:
            raise ValueError("expected an amount with a unit, such as 500 MB or 4 GB")
        return float(match[1]) * MEMORY_UNITS[match[2]]


class Header(Settings):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    """The name of the experiment, which sets the default results folder, results/NAME."""
    description: str = ""
    """The text that appears at the top of the report."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """The random seed, which determines all starting points and random numbers."""
    solved: Literal["target", "converged"] = "target"
    """Whether reports count a trial as a success when it reaches the tolerance (`target`) or when
    the method's own stopping criterion is met (`converged`)."""
    baseline: str | None = None
    """The label of the method under test, which reports compare with every other method."""
    published: str | None = None
    """A CSV file of a paper's published figures, which the report compares with the results."""
    resources: Resources = Field(default_factory=Resources)
    """The CPUs, GPUs and memory that one task needs."""


class Claim(Settings):
    text: str
    """The claim as a sentence, for the report."""
    method: str
    """The label or name of the method that is claimed to be better."""
    beats: list[str]
    """The labels or names of the methods that are claimed to be worse."""
    by: Literal["success", "f_error", "iterations", "evaluations"]
    """The measure by which the methods are compared."""

    @field_validator("beats", mode="before")
    @classmethod
    def _one_or_several(cls, rivals: Any) -> Any:
        return [rivals] if isinstance(rivals, str) else rivals
