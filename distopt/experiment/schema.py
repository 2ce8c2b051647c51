"""The keys of an experiment file, apart from those of problems and methods."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from distopt.objective.budget import Budget
from distopt.settings import Settings, fold

MAX_TRIALS = 2_000_000
_UNITS = {"mb": 10**6, "gb": 10**9, "tb": 10**12, "mib": 2**20, "gib": 2**30, "tib": 2**40}


class Rules(Settings):
    """What a group may override."""

    repetitions: Annotated[int, Field(ge=1, le=MAX_TRIALS)] = 1
    tolerance: NonNegativeFloat = 1e-6
    stop_at_target: bool = False
    budget: Budget = Field(default_factory=Budget)
    timeout: Annotated[float, Field(gt=0, le=1e8)] | None = None
    target: Literal["value", "gradient"] = "value"
    norm: Literal["2", "inf"] = "2"

    @field_validator("norm", mode="before")
    @classmethod
    def _by_name(cls, norm: Any) -> Any:
        name = f"{norm:g}" if isinstance(norm, int | float) else fold(norm)
        return "inf" if name in (".inf", "infinity", "max") else name


class Resources(Settings):
    """What one task needs of a node."""

    cpus: Annotated[int, Field(ge=1)] = 1
    gpus: NonNegativeFloat = 0
    memory: PositiveFloat | None = None
    """In bytes; written with a unit."""
    wait: NonNegativeFloat = 600
    """Seconds to wait for a cluster to gain a node that can meet the request."""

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
        match = re.fullmatch(rf"(\d+\.?\d*) *({'|'.join(_UNITS)})", str(memory).lower())
        if not match:
            raise ValueError("expected an amount with a unit, such as 500 MB or 4 GB")
        return float(match[1]) * _UNITS[match[2]]


class Header(Settings):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    description: str = ""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    solved: Literal["target", "converged"] = "target"
    """What reports count as solved: an error within the tolerance, or the method's own stop."""
    baseline: str | None = None
    """The method under test, which reports set against each other one."""
    published: str | None = None
    resources: Resources = Field(default_factory=Resources)


class Claim(Settings):
    text: str
    method: str
    beats: list[str]
    by: Literal["success", "f_error", "iterations", "evaluations"]

    @field_validator("beats", mode="before")
    @classmethod
    def _one_or_several(cls, rivals: Any) -> Any:
        return [rivals] if isinstance(rivals, str) else rivals
