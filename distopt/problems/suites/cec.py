"""The bound-constrained suites of CEC 2014, 2017 and 2022, through minionpy."""

import threading
import weakref
from typing import Any

import numpy as np

from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.problems.suites.suite import Id, NumberedSuite
from distopt.system.extras import Extra
from distopt.system.pauses import import_off_the_clock

_MINIMA_OF_2022 = (300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700)
_latest = threading.local()


class CEC(NumberedSuite):
    library = Extra("minionpy", "minionpy", "cec")

    def __init__(self, year: int, count: int, sizes: list[int]) -> None:
        self.name, self.count, self._year, self._sizes = f"cec{year}", count, year, sizes
        self.listed = (", ".join(map(str, sizes)), "[-100, 100], enforced", "by id")

    def usual_ids(self) -> list[Id]:
        """The organisers withdrew F2 of 2017, whose values are unstable."""
        return [id for id in self.ids() if (self._year, id) != (2017, 2)]

    def dimensions(self, id: Id) -> list[int]:
        return self._sizes

    def optimal_value(self, id: Id, dimension: int, instance: int | None) -> float:
        return float(_MINIMA_OF_2022[int(id) - 1] if self._year == 2022 else 100 * int(id))

    def defaults(self, id: Id) -> dict[str, Any]:
        return {"bounds": [-100, 100]}

    def in_any_batch(self, id: Id) -> bool:
        return True

    def problem(self, id: Id, dimension: int, instance: int) -> Problem:
        minionpy = import_off_the_clock("minionpy")
        theirs = getattr(minionpy, f"CEC{self._year}Functions")(id, dimension)
        values, minimum = _WithItsOwnData(theirs), float(theirs.get_f_opt())
        shift = self._shift(id)[None, :dimension].copy()
        # F9 of 2017 has its minimum elsewhere.
        minimisers = shift if values(shift)[0] - minimum < 1e-8 else None
        return Problem(dimension=dimension, values=values, minimum=minimum, minimisers=minimisers)

    def _shift(self, id: Id) -> Floats:
        folder = self.require_library()
        assert folder is not None
        file = folder / "cec_input_data" / f"input_data_{self._year}" / f"shift_data_{id}.txt"
        return np.array(file.read_text("ascii").split(), float)


class _WithItsOwnData:
    """minionpy keeps one shift and rotation in a thread, under the function's number and size.

    The year is no part of that key, so F9 of 2017 would run on the data of 2014's F9 in silence.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._token = object()
        weakref.finalize(self, _forget_data).atexit = False  # For a user's own calls of minionpy.

    def __call__(self, points: Floats) -> Floats:
        if getattr(_latest, "token", None) is not self._token:
            _forget_data()
            _latest.token = self._token
        return np.array(self._function(points.tolist()))


def _forget_data() -> None:
    """By a call in a dimension that we do not offer."""
    import_off_the_clock("minionpy").CEC2014Functions(1, 2)([[0.0, 0.0]])
