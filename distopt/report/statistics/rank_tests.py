"""Two-sided tests by ranks. They are exact, with ties too, unless the samples are large."""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

LEVEL = 0.05
_MOST_WORK_FOR_ONE_SAMPLE = 10**7
_WIDEST_DISTRIBUTION = 30_000
_MOST_EXACT_DIFFERENCES = 50


class Outcome(NamedTuple):
    p: float
    lead: float
    """The statistic less its mean. It is positive where the first side is the lower."""
    least_p: float
    """What the most extreme data would have given, with these ties."""


class SignedRankFigures(NamedTuple):
    r_plus: float
    """The sum of the ranks of the differences in which the first side is the lower."""
    r_minus: float
    a12: float
    """The share of the pairs in which the first side is the lower, ties counting half."""


class KSample(NamedTuple):
    overall: float
    """The p of each method's rank sums, added up with van Elteren's weights."""
    somewhere: float
    """The p of the problems' statistics, added up. It also sees winners that take turns."""


NO_EVIDENCE = Outcome(1.0, 0.0, 1.0)


def holm(p: np.ndarray) -> np.ndarray:
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def enough_trials(one: int, other: int) -> bool:
    """Whether samples of these sizes could reach the level at all."""
    return min(one, other) > 3 or 2 / math.comb(one + other, one) < LEVEL


def problems_needed(family: int) -> int:
    """The fewest on which a test of signs can reach the level, corrected for this many tests."""
    return math.floor(math.log2(2 * family / LEVEL)) + 1


def doubled_ranks(values: np.ndarray) -> np.ndarray:
    """Ties share their ranks, and twice those are whole numbers."""
    ordered = np.sort(values)
    return ordered.searchsorted(values) + ordered.searchsorted(values, "right") + 1


def share_lower(a: np.ndarray, b: np.ndarray) -> float:
    """Vargha and Delaney's A12: the chance that one of a is below one of b, ties counting half."""
    of_b = doubled_ranks(np.concatenate([a, b]))[len(a) :].sum()
    return float((of_b - len(b) * (len(b) + 1)) / (2 * len(a) * len(b)))


def share_lower_within(samples: Sequence[tuple[np.ndarray, np.ndarray]]) -> float:
    """The mean A12 of these pairs of samples, with the weights that van Elteren's test gives them.

    So it is above one half exactly if that test favours the first side.
    """
    weights = [len(a) * len(b) / (len(a) + len(b) + 1) for a, b in samples]
    return float(np.average([share_lower(a, b) for a, b in samples], weights=weights))


def _without_ties(differences: np.ndarray) -> np.ndarray:
    differences = np.round(differences, 12)  # Equal ratios have logarithms that differ by rounding.
    return np.asarray(differences[differences != 0])


def signed_rank_figures(differences: np.ndarray) -> SignedRankFigures:
    """What a paper prints beside the p-value of `signed_ranks`."""
    untied = _without_ties(differences)
    ranks = doubled_ranks(np.abs(untied)) / 2
    share = 0.5 - np.sign(untied).sum() / (2 * max(len(differences), 1))
    return SignedRankFigures(ranks[untied < 0].sum(), ranks[untied > 0].sum(), share)


def signed_ranks(differences: np.ndarray) -> Outcome:
    """Wilcoxon's test of the first side less the second. Zeros are dropped."""
    differences = _without_ties(differences)
    if not len(differences):
        return NO_EVIDENCE
    ranks = doubled_ranks(np.abs(differences))
    observed = int(ranks[differences < 0].sum())
    lead = (observed - ranks.sum() / 2) / 2
    if len(ranks) > _MOST_EXACT_DIFFERENCES:
        return Outcome(_normal(lead, (ranks.astype(float) ** 2).sum() / 16), lead, 0.0)
    chances = np.zeros(ranks.sum() + 1)
    chances[0] = 1
    for rank in ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    return _exact(chances, observed, lead)


def rank_sums(samples: Sequence[tuple[np.ndarray, np.ndarray]]) -> Outcome:
    """Van Elteren's test: rank sums within each pair of samples, weighted by 1 / (size + 1).

    For one pair it is Mann and Whitney's test, and for pairs of single values the sign test.
    """
    strata = [_Stratum(a, b) for a, b in samples]
    strata = [stratum for stratum in strata if stratum.variance]
    if not strata:
        return NO_EVIDENCE
    lead = round(sum(s.excess / (s.size + 1) for s in strata), 12)
    exact = _exact_rank_sums(strata, lead)
    if exact:
        return exact
    # Half a rank corrects for continuity. It has no meaning for a weighted sum.
    half = 0.5 / (strata[0].size + 1) if len(strata) == 1 else 0
    variance = sum(s.variance / (s.size + 1) ** 2 for s in strata)
    return Outcome(_normal(max(abs(lead) - half, 0), variance), lead, 0.0)


def least_p_of_rank_sums(sizes: Sequence[Sequence[int]]) -> float:
    """The smallest p that pairs of samples of these sizes can give, if nothing ties."""
    if len(sizes) > _MOST_EXACT_DIFFERENCES:
        return 0.0
    return 2 * math.prod(1 / math.comb(a + b, a) for a, b in sizes)


class _Stratum:
    """The rank sum of the second of two samples."""

    def __init__(self, a: np.ndarray, b: np.ndarray) -> None:
        self.ranks = doubled_ranks(np.concatenate([a, b]))
        self.size, self.drawn = len(self.ranks), len(b)
        self.total = int(self.ranks[len(a) :].sum())
        centred = (self.ranks - (self.size + 1)) / 2
        self.excess = float(centred[len(a) :].sum())
        self.variance = float(centred @ centred) * len(a) * len(b) / (self.size * (self.size - 1))

    def distribution(self) -> tuple[np.ndarray, np.ndarray] | None:
        ranks, counts = np.unique(self.ranks, return_counts=True)
        fewer = min(self.drawn, self.size - self.drawn)
        drawn = _sums_of_draws(tuple(ranks.tolist()), tuple(counts.tolist()), fewer)
        if drawn is None or fewer == self.drawn:
            return drawn
        return self.ranks.sum() - drawn[0][::-1], drawn[1][::-1]


@lru_cache(maxsize=512)
def _sums_of_draws(
    ranks: tuple[int, ...], counts: tuple[int, ...], drawn: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The sums that so many of these ranks can have, and their chances.

    The largest tie is counted apart, so that large samples in which most trials tie stay exact.
    """
    tied = max(counts)
    centre = ranks[counts.index(tied)]
    others = np.repeat(ranks, counts) - centre
    others = others[others != 0]
    most = min(drawn, len(others))
    low, high = np.minimum(others[:most], 0).sum(), np.maximum(others[::-1][:most], 0).sum()
    if len(others) * most * int(high - low) > _MOST_WORK_FOR_ONE_SAMPLE:
        return None
    ways = np.zeros((most + 1, high - low + 1))
    ways[0, -low] = 1
    for rank in others:
        ways[1:] += np.roll(ways[:-1], rank, axis=1)
    all_ways = math.comb(sum(counts), drawn)
    chances = np.array([math.comb(tied, drawn - k) / all_ways for k in range(most + 1)]) @ ways
    possible = np.flatnonzero(chances)
    return possible + low + drawn * centre, chances[possible]


def _exact_rank_sums(strata: list[_Stratum], lead: float) -> Outcome | None:
    common = math.lcm(*{stratum.size + 1 for stratum in strata})
    if common > 10**9 or len(strata) > 1000:
        return None
    parts, observed = [], 0
    for stratum in strata:
        if (distribution := stratum.distribution()) is None:
            return None
        sums, chances = distribution
        weight = common // (stratum.size + 1)
        parts.append(((sums - sums[0]) * weight, chances))
        observed += (stratum.total - int(sums[0])) * weight
    step = int(np.gcd.reduce(np.concatenate([sums for sums, _ in parts])))
    if sum(sums[-1] for sums, _ in parts) // step > _WIDEST_DISTRIBUTION:
        return None
    chances = reduce(np.convolve, (np.bincount(sums // step, chances) for sums, chances in parts))
    return _exact(chances, observed // step, lead)


def _exact(chances: np.ndarray, observed: int, lead: float) -> Outcome:
    tail = min(chances[: observed + 1].sum(), chances[observed:].sum())
    return Outcome(min(1.0, 2 * float(tail)), lead, min(1.0, 2 * float(chances[[0, -1]].min())))


def _normal(excess: float, variance: float) -> float:
    return math.erfc(abs(excess) / math.sqrt(2 * variance))


def chi_squared_p(statistic: float, freedom: int) -> float:
    from scipy.special import chdtrc  # `scipy.stats` would take a second to import.

    return float(chdtrc(max(freedom, 1), statistic))


def any_difference(
    problems: "pd.Series[str]", labels: "pd.Series[str]", values: np.ndarray
) -> KSample:
    """Kruskal and Wallis's test on each problem, joined in two ways."""
    rows, columns = pd.factorize(problems)[0], pd.factorize(labels)[0]
    sizes = np.bincount(rows)
    ranks = pd.Series(values).groupby(rows).rank().to_numpy() / (sizes[rows] + 1) - 0.5
    spread = np.bincount(rows, ranks**2) / np.maximum(sizes - 1, 1)
    telling = spread > 1e-12
    if not telling.any():
        return KSample(1.0, 1.0)
    sums, counts = np.zeros((2, len(sizes), columns.max() + 1))
    np.add.at(sums, (rows, columns), ranks)
    np.add.at(counts, (rows, columns), 1)
    sums, counts, spread, sizes = sums[telling], counts[telling], spread[telling], sizes[telling]
    covariance = np.diag(spread @ counts) - (counts.T * spread / sizes) @ counts
    total = sums.sum(axis=0)
    together = total @ np.linalg.pinv(covariance, 1e-10, hermitian=True) @ total
    freedom = np.linalg.matrix_rank(covariance, rtol=1e-10, hermitian=True)
    apart = ((sums**2 / np.maximum(counts, 1)).sum(axis=1) / spread).sum()
    freedom_apart = np.count_nonzero(counts) - len(counts)
    return KSample(chi_squared_p(together, int(freedom)), chi_squared_p(apart, int(freedom_apart)))
