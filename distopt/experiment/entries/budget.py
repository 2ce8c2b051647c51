"""A budget as a file writes it, where a limit may be for each dimension."""

import re
from dataclasses import dataclass, field
from typing import Any

from distopt.experiment.reading.place import Place, keyed, validated
from distopt.objective.budget import MAX_COUNT, Budget

_TIMES = r"\s*[*x\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}]?\s*"
DIMENSION = r"(?:n|d|dim|dimension)"
_FOR_EACH_DIMENSION = re.compile(
    rf"(?:(\d.*?){_TIMES})?{DIMENSION}|{DIMENSION}{_TIMES}(\d.*)", re.I
)


@dataclass(frozen=True)
class WrittenBudget:
    numbers: Budget = field(default_factory=Budget)
    for_each_dimension: frozenset[str] = frozenset()

    def at(self, dimension: int) -> Budget:
        limits = {key: getattr(self.numbers, key) * dimension for key in self.for_each_dimension}
        return self.numbers.model_copy(update={k: min(n, MAX_COUNT) for k, n in limits.items()})

    def stored(self) -> dict[str, Any]:
        limits = self.numbers.model_dump()
        return limits | {key: f"{limits[key]} n" for key in self.for_each_dimension}


def read_budget(written: Any, place: Place) -> WrittenBudget:
    if isinstance(written, int | float) or _factor(written):
        raise place.error(
            f"budget: say what the number limits, as in `budget: {{evaluations: {written}}}`. The "
            "limits are `evaluations`, `cost` and `iterations`."
        )
    limits = keyed(written or {}, Budget.model_fields, place)
    factors = {key: factor for key, limit in limits.items() if (factor := _factor(limit))}
    for key, limit in limits.items():
        if key not in factors and re.search(rf"(?<![a-z]){DIMENSION}(?![a-z])", str(limit), re.I):
            raise (place / key).error(
                f"{key}: expected a number, or a multiple of the dimension such as `10000 n`. "
                "Other formulas are not supported. Instead, put each dimension in a group with its "
                "own budget."
            )
    return WrittenBudget(validated(Budget, limits | factors, place), frozenset(factors))


def _factor(limit: Any) -> str | None:
    found = _FOR_EACH_DIMENSION.fullmatch(limit.strip()) if isinstance(limit, str) else None
    return found and (found[1] or found[2] or "1")
