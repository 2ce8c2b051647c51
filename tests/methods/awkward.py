"""Objectives as people write them. Each has one minimum, at 3 times its scale in both variables."""

import multiprocessing
import warnings

import numpy as np


def bowl(x):
    return float((x[0] - 3) ** 2 + 2 * (x[1] - 3) ** 2 + 0.1 * (x[0] - 3) ** 4)


class Stateful:
    def value(self, x):
        self.residual = x - 3
        return float(self.residual @ self.residual)

    def slope(self, x):
        if not np.array_equal(getattr(self, "residual", None), x - 3):
            self.value(x)
        return 2 * self.residual


model = Stateful()


def forking(x):
    with multiprocessing.Pool(1) as pool:
        return pool.apply(bowl, (x,))


def tiny_variables(x):
    return bowl(x / 1e-8)


def huge_variables(x):
    return bowl(x / 1e9)


def unlike_variables(x):
    return bowl(x / [1e-8, 1])


def tiny_values(x):
    return 1e-12 * bowl(x)


def large_offset(x):
    return bowl(x) + 1e9


def single(x):
    return np.float32(bowl(x) + 1000)


def single_within(x):
    return float(single(x)) / 3


def printed(x):
    return float(f"{bowl(x):.4f}")


def undefined_beyond(x):
    return bowl(x) if x.max() < 3.2 and x.min() > 0.9 else np.nan


def barrier(x):
    with np.errstate(all="ignore"):
        return 50 * (x[0] - 2.98) - np.log(x[0] - 2.98) + (x[1] - 3) ** 2


class Unstable(Warning):
    pass


warnings.filterwarnings("error", category=Unstable)


def guarded(x):
    try:
        if x[0] > 3.1:
            warnings.warn("past the limit", Unstable, stacklevel=1)
            return -x[0]
        return bowl(x)
    except Unstable:
        return 1000


def plateau(x):
    return min(bowl(x), 0.01)
