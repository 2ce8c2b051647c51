"""Calling a user's function that may return named outputs instead of one number."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from distopt.outcomes.evaluation import Outputs
from distopt.problems.arrays import Floats
from distopt.problems.problem import Results
from distopt.problems.returned import as_mapping, described, real_array

NAME_AN_OBJECTIVE = "To optimise one output, add `objective: NAME` to the experiment's problem."


@dataclasses.dataclass(frozen=True)
class WithOutputs:
    """A point for which the function returns outputs has the value NaN."""

    function: Callable[[Floats], Any]
    as_values: Callable[[Any, tuple[int, ...]], Floats]
    """Makes an array of that shape from a plain result, or says why it cannot."""
    vectorized: bool
    expects_outputs: bool

    def __call__(self, points: Floats) -> Results:
        if self.vectorized:
            values, outputs = self._read(self.function(points.copy()), (len(points),))
            return Results(values, outputs=outputs)
        each = [self._read(self.function(x.copy()), ()) for x in points]
        return Results(np.array([value for value, _ in each]), outputs=[own for _, [own] in each])

    def _read(self, result: Any, shape: tuple[int, ...]) -> tuple[Floats, list[Outputs | None]]:
        count = math.prod(shape)
        if (mapping := self._mapping(result)) is not None:
            columns = {_name(key): _column(key, part, count) for key, part in mapping.items()}
            rows = [{name: own[row] for name, own in columns.items()} for row in range(count)]
            return np.full(shape, np.nan), [*rows]
        if self.expects_outputs and ((array := real_array(result)) is None or array.size != count):
            raise TypeError(
                "With `objective`, the function must return a dict of outputs, such as "
                f'{{"mass": 2.5}}, but it returned {described(result)}.'
            )
        return self.as_values(result, shape), [None] * count

    def _mapping(self, result: Any) -> Mapping[Any, Any] | None:
        if not self.expects_outputs:  # A Series or a named tuple of one number is then that number.
            return result if isinstance(result, Mapping) else None
        if isinstance(result, tuple) and hasattr(result, "_asdict"):
            return dict(result._asdict())
        if dataclasses.is_dataclass(result):
            return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
        return as_mapping(result, 1 + self.vectorized)


def _name(key: Any) -> str:
    if not isinstance(key, str):
        raise TypeError(f"The name of an output must be text, but one name is {described(key)}.")
    return str.encode(key, errors="backslashreplace").decode()


def _column(name: str, part: Any, count: int) -> list[float | None]:
    """None stands for NaN. A truth value becomes 0 or 1."""
    if part is None or isinstance(part, float):
        return [None if part is None or math.isnan(part) else float(part)] * count
    is_truth = isinstance(part, bool) or getattr(part, "dtype", None) == np.bool_
    numbers = real_array(np.asarray(part, float) if is_truth else part)
    if numbers is None or not (numbers.size == count or numbers.ndim == 0):
        raise TypeError(
            f"The output '{name}' must be one real number for each point, but it is "
            f"{described(part)}. Convert it, or leave it out."
        )
    return [None if math.isnan(x) else x for x in np.broadcast_to(numbers.ravel(), count).tolist()]
