"""SciPy's forms of a callback."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from scipy.optimize import OptimizeResult

from distopt.problems.arrays import Floats


class Callback:
    """callback(x), callback(intermediate_result), and for trust-constr callback(x, state)."""

    def __init__(self, callback: Callable[..., Any], solver: str | None) -> None:
        self.stopped = False
        self._callback = callback
        self._wants_result = self._wants_state = False
        with suppress(ValueError, TypeError):  # Some built-in functions show no signature.
            signature = inspect.signature(callback)
            self._wants_result = "intermediate_result" in signature.parameters
            signature.bind("x", "state")
            self._wants_state = solver == "trust-constr"

    def __call__(self, x: Floats, f: float, state: Any = None) -> bool:
        """Whether it has asked to stop."""
        if self.stopped:
            return True
        result = OptimizeResult(state or {}, x=x, fun=f)
        try:
            if self._wants_result:
                self._callback(intermediate_result=result)
            elif self._wants_state:
                self.stopped = bool(self._callback(x.copy(), result))
            else:
                self._callback(x)
        except StopIteration:
            self.stopped = True
        return self.stopped
