"""A user's beta or direction: a function that names what it needs, and may have settings."""

import inspect
import re
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from pydantic import create_model

from distopt.methods.descent.cg import Conjugate, Restarting
from distopt.methods.descent.paths import Paths, norms
from distopt.methods.keywords import Keywords
from distopt.problems.arrays import Floats
from distopt.problems.function import described, real_array
from distopt.system.warning_state import with_warnings

# Copies, because a function may write to its arguments or keep them.
_PRESENT: dict[str, Callable[[Paths], Any]] = {
    "x": lambda paths: paths.x[0].copy(),
    "f": lambda paths: paths.f[0],
    "g": lambda paths: paths.g[0].copy(),
    "k": lambda paths: paths.iteration,
}
_QUANTITIES = _PRESENT | {
    "previous_x": lambda paths: paths.previous_x[0].copy(),
    "previous_f": lambda paths: paths.previous_f[0],
    "previous_g": lambda paths: paths.previous_g[0].copy(),
    "d": lambda paths: paths.previous_d[0].copy(),
    "s": lambda paths: paths.x[0] - paths.previous_x[0],
    "y": lambda paths: paths.g[0] - paths.previous_g[0],
    "alpha": lambda paths: (norms(paths.x - paths.previous_x) / norms(paths.previous_d))[0],
}
_SYNONYMS = {"grad": "g", "gradient": "g", "direction": "d", "iteration": "k"}


def _quantity_named(name: str) -> str | None:
    stem, is_old = re.subn("^(previous|prev|old)_|_(previous|prev|old)$", "", name, count=1)
    stem = re.sub("^new_(?=[xfg])|(?<=[xfg])_new$|(?<=grad)_new$", "", stem)
    stem = _SYNONYMS.get(stem, stem)
    if is_old and stem in ("x", "f", "g"):
        return f"previous_{stem}"
    return stem if stem in _QUANTITIES and (not is_old or stem in ("d", "alpha")) else None


class _Formula:
    """Its parameters are known by name, since a wrong order would be wrong in silence."""

    def __init__(self, function: Any, taken: set[str]) -> None:
        if isinstance(function, type) or not callable(function):
            raise TypeError("A formula must be a function, such as beta(g, previous_g, d).")
        self._function, self._quantities, settings = function, dict[str, str](), []
        self._in_order = 0
        for p in inspect.signature(function).parameters.values():
            quantity = (
                _quantity_named(p.name) if p.default is p.empty or p.default is None else None
            )
            if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
                continue
            if quantity in self._quantities.values():
                raise TypeError(
                    f"Two parameters of the formula both mean {quantity}. Use the name "
                    f"previous_{quantity} for the value before the last step."
                )
            if quantity:
                self._quantities[p.name] = quantity
                self._in_order += p.kind == p.POSITIONAL_ONLY
            elif p.default is p.empty:
                raise TypeError(
                    f"The formula's parameter '{p.name}' is not one of {', '.join(_QUANTITIES)}. "
                    "Rename the parameter, or give it a default value if it is a setting."
                )
            else:
                settings.append(p)
        self.settings = Keywords(function, settings, taken)
        self.looks_back = not _PRESENT.keys() >= {*self._quantities.values()}

    def __call__(self, method: Any, paths: Paths, shape: tuple[int, ...]) -> Floats:
        """For the one member of a block."""
        given = {name: _QUANTITIES[quantity](paths) for name, quantity in self._quantities.items()}
        result = with_warnings(self._call, given | self.settings.of(method))
        if isinstance(result, float) and not shape:
            return np.array([result])
        array = real_array(result)
        if array is None or array.squeeze().shape != tuple(size for size in shape if size > 1):
            wanted = f"a direction of {shape[0]} numbers" if shape else "one real number"
            found = described(result) if array is None else f"an array of shape {array.shape}"
            raise TypeError(f"The formula must return {wanted}, but it returned {found}.")
        return array.reshape(1, *shape)

    def _call(self, given: dict[str, Any]) -> Any:
        first = [given.pop(name) for name in list(given)[: self._in_order]]
        return self._function(*first, **given)


class _OwnBeta(Conjugate):
    formula: ClassVar[_Formula]

    def _beta(self, paths: Paths) -> Floats:
        return self.formula(self, paths, ())


class _OwnDirection(Restarting):
    formula: ClassVar[_Formula]

    def direction(self, paths: Paths) -> Floats:
        if self.formula.looks_back and not paths.iteration:
            return -paths.g
        d = self.formula(self, paths, (paths.evaluator.dimension,))
        return self._restarted(paths, d) if paths.iteration else d

    def _falls_back(self) -> bool:
        """Under an exact search the direction stands, as RRM's does."""
        return self.line_search == "wolfe" and super()._falls_back()


KINDS_OF_FORMULA: dict[str, Any] = {"beta": _OwnBeta, "direction": _OwnDirection}


def method_around(kind: str, function: Any) -> type[Restarting]:
    base = KINDS_OF_FORMULA[kind]
    formula = _Formula(function, {*dir(base), *base.model_fields, "formula", *KINDS_OF_FORMULA})
    holding = type(kind, (base,), {"formula": formula, "__module__": __name__})
    return create_model(kind, __base__=holding, **formula.settings.fields)
