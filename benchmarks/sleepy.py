"""A costly function, in a file of its own so that workers import nothing else for it."""

import time
from typing import Any


def sleepy(x: Any, seconds: float) -> float:
    time.sleep(seconds)
    return float(x @ x)
