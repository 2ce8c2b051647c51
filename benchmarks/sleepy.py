"""Costly functions, in a file of their own so that workers import nothing else for them."""

import time
from typing import Any


def sleepy(x: Any, seconds: float) -> float:
    time.sleep(seconds)
    return float(x @ x)


def measured(x: Any, seconds: float) -> dict[str, float]:
    return {"mass": sleepy(x, seconds), **{f"stress{i}": float(x[i] * x[i + 1]) for i in range(5)}}
