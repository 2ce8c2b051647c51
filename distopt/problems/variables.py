"""The types of named variables. Their bounds are kept with the problem's other bounds."""

from dataclasses import dataclass
from typing import Any, ClassVar


@dataclass(frozen=True)
class Variable:
    name: str
    log: bool = False
    integer: ClassVar[bool]

    def stored(self) -> dict[str, Any]:
        """As it enters a trial's id and the results folder. A default is left out."""
        flags = {"integer": self.integer, "log": self.log}
        return {"name": self.name} | {key: True for key, is_set in flags.items() if is_set}


class RealVariable(Variable):
    integer = False


class IntegerVariable(Variable):
    integer = True
