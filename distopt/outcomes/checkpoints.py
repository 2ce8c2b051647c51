"""The numbers of evaluations after which the CEC competitions record a run's error."""

import math

CEC_THRESHOLD = 1e-8
"""A run with a smaller error has solved the problem, and its error is not recorded exactly."""
_PERCENTAGES = (1, 2, 3, 5, *range(10, 101, 10))


def _of_2022(dimension: int, budget: int) -> list[int]:
    # Four of these products are whole numbers, which rounding must not push below.
    return [math.floor(dimension ** (k / 5 - 3) * budget + 1e-6) for k in range(16)]


CHECKPOINTS: dict[tuple[str, int], list[int]] = {
    **{
        (suite, dimension): [100 * dimension * percent for percent in _PERCENTAGES]
        for suite in ("cec2014", "cec2017")
        for dimension in (10, 30, 50, 100)
    },
    ("cec2022", 10): _of_2022(10, 200_000),
    ("cec2022", 20): _of_2022(20, 1_000_000),
}
"""By suite and dimension. The last checkpoint is the competition's budget."""
