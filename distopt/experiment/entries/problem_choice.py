"""One problem with its settings checked, as the plan and the workers know it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from distopt.experiment.entries.extent import POINTS
from distopt.experiment.functions import (
    DECLARABLE,
    EXPRESSION_PARAMETERS,
    FunctionSettings,
    digest_of,
    function_settings,
)
from distopt.problems.spec import ProblemSpec
from distopt.problems.variables import CategoricalVariable
from distopt.usercode.code import Code
from distopt.usercode.data import Data

KNOWN_STORED = "stored"


@dataclass(frozen=True)
class ProblemChoice:
    spec: ProblemSpec
    codes: dict[str, Code]
    label: str | None
    """As the file gives it."""
    check_gradient: bool
    data: Data
    evaluation_timeout: float | None = None
    noisy: bool | None = None
    known_file: Path | None = None
    same_as: FunctionSettings | None = None
    """The earlier function that the user has declared this one to be the same as."""
    confirmations: int = 0
    """How often a member's recommended point is evaluated at the end. 0 unless `noisy` is true."""

    @property
    def noise_settings(self) -> dict[str, Any]:
        """They change a trial's result, but neither the function nor the search."""
        return {"noisy": True, "confirmations": self.confirmations} if self.confirmations else {}

    @cached_property
    def settings(self) -> dict[str, Any]:
        return self.spec.settings()

    def stored(self) -> dict[str, Any]:
        """As the resolved experiment lists it."""
        head = {"name": self.spec.name, "dimension": self.spec.dimension, "label": self.label}
        taken = [code.arguments for code in self.codes.values()]
        not_taken = [
            name
            for name in self._expression_constants
            if all(arguments is not None and name not in arguments for arguments in taken)
        ]
        return (
            head
            | self.readable_settings()
            | ({EXPRESSION_PARAMETERS: not_taken} if not_taken else {})
        )

    @cached_property
    def _expression_constants(self) -> dict[str, float]:
        spec = self.spec
        used = spec.specification().constants if spec.objective or spec.limits else {}
        return {name: value for name, value in used.items() if name in spec.parameters}

    @cached_property
    def function(self) -> FunctionSettings:
        """As it is written now, whatever the user has declared."""
        return function_settings(self.stored())

    @cached_property
    def version_id(self) -> str:
        """The id of the function as it is written now."""
        return digest_of(self.function)

    @cached_property
    def function_id(self) -> str:
        """It is the same for problems whose evaluations are interchangeable."""
        return digest_of(self.same_as) if self.same_as else self.version_id

    @cached_property
    def hashed_settings(self) -> dict[str, Any]:
        """As they enter ids. A function that was declared unchanged keeps its earlier settings."""
        if not self.codes:
            return self.settings
        settings = {key: value for key, value in self.settings.items() if key not in DECLARABLE}
        for key in DECLARABLE:
            own = self.function.get(key)
            earlier = self.same_as.get(key) if self.same_as else own
            if earlier is not None:  # JSON has not kept the types of a dict's keys.
                settings[key] = (
                    own if own is earlier or digest_of(own) == digest_of(earlier) else earlier
                )
        if self.same_as and "variables" in self.same_as.keys() & settings.keys():
            renamed = zip(settings["variables"], self.same_as["variables"], strict=True)
            settings["variables"] = [variable | {"name": name} for variable, name in renamed]
        constants = self._expression_constants
        return settings | ({"constants": constants} if constants else {})

    def readable_settings(self) -> dict[str, Any]:
        """With the expressions as they were written, and with choices instead of their indices."""
        spec, settings = self.spec, dict(self.settings)
        settings |= {key: getattr(spec, key) for key in ("objective", "limits") if key in settings}
        variables = spec.variables or []
        if any(isinstance(variable, CategoricalVariable) for variable in variables):
            for key in settings.keys() & {*POINTS}:
                settings[key] = [v.value(x) for v, x in zip(variables, settings[key], strict=True)]
        return settings
