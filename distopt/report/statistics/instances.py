"""Instances of a function as repetitions of one problem, as COCO has them."""

import json
from collections import Counter, defaultdict

import pandas as pd

from distopt.text.labels import without_instance


def pooled_labels(trials: pd.DataFrame, unfinished: frozenset[str] = frozenset()) -> dict[str, str]:
    """The common label of each problem that differs from others in its instance alone.

    `unfinished` holds the labels of problems that have no trial yet.
    """
    if "problem_settings" not in trials:
        return {}
    facts = ["problem_label", "problem", "dimension", "problem_settings"]
    families: dict[tuple[str, str], list[str]] = defaultdict(list)
    for label, name, n, text in trials.drop_duplicates("problem_label")[facts].to_numpy():
        settings = json.loads(text)
        settings.pop("instance", None)
        families[without_instance(label), json.dumps([name, str(n), settings])].append(label)
    meanings = Counter(stem for stem, _ in families)
    waiting: dict[str, list[str]] = defaultdict(list)
    for label in sorted(unfinished):
        waiting[without_instance(label)].append(label)
    pooled: dict[str, str] = {}
    for (stem, _), labels in families.items():
        if meanings[stem] == 1:
            waiting[stem] += labels
        elif len(labels) > 1:
            pooled |= dict.fromkeys(labels, f"{labels[0]} and {len(labels) - 1} more")
    for stem, labels in waiting.items():
        if meanings[stem] < 2 and len(labels) > 1:
            pooled |= dict.fromkeys(labels, stem)
    return pooled


def relabelled(table: pd.DataFrame, pooled: dict[str, str]) -> pd.DataFrame:
    labels = table["problem_label"]
    own = table.get("instance_label", labels)
    new = labels.map(pooled).fillna(labels).astype(labels.dtype) if pooled else labels
    return table.assign(problem_label=new, instance_label=own)


def pool_instances(trials: pd.DataFrame) -> pd.DataFrame:
    """Treat the instances of a benchmark function as repetitions of one problem.

    An *instance* is a variant of a function, for example with another shift and rotation, that you
    choose with the problem's key ``instance``. Problems that differ only in their instance get one
    common label. The other statistics then treat them as one problem, as COCO does.

    Parameters
    ----------
    trials : pandas.DataFrame
        The trials, as `distopt.run` or `distopt.load` returns them.

    Returns
    -------
    pandas.DataFrame
        A copy of the trials, with the common label in ``problem_label``. The new column
        ``instance_label`` holds the previous label. Each trial's error is still measured from the
        optimum of its own instance.

    Raises
    ------
    InputError
        If ``trials`` is not a table of trials.

    Examples
    --------
    >>> import distopt
    >>> experiment = {
    ...     "budget": {"evaluations": 100},
    ...     "problems": [{"name": "sphere", "dimension": 2, "shift": True, "instance": [1, 2]}],
    ...     "methods": ["de"],
    ... }
    >>> trials = distopt.run(experiment, "results/demo", backend="serial")
    >>> pooled = distopt.statistics.pool_instances(trials)
    >>> pooled["problem_label"].nunique(), pooled["instance_label"].nunique()
    (1, 2)
    """
    return relabelled(trials, pooled_labels(trials))
