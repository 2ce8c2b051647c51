"""Costly functions, in a file of their own so that workers import nothing else for them."""

import time
from typing import Any

import numpy as np


def sleepy(x: Any, seconds: float) -> float:
    time.sleep(seconds)
    return float(x @ x)


def uneven(x: Any) -> float:
    """Rosenbrock's function, with a log-normal duration whose median is 0.6 s."""
    time.sleep(0.6 * np.random.lognormal(0, 0.7))
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def measured(x: Any, seconds: float) -> dict[str, float]:
    return {"mass": sleepy(x, seconds), **{f"stress{i}": float(x[i] * x[i + 1]) for i in range(5)}}
