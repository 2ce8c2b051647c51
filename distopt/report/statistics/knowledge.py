"""Trials that started from different known evaluations, which must not be ranked together."""

import json
from collections import defaultdict

import pandas as pd

from distopt.text.words import counted

Labels = dict[tuple[str, str], str]
"""A new label of the problem, for some pairs of a problem and a method."""


def labels_by_knowledge(trials: pd.DataFrame) -> Labels:
    """On a problem whose methods knew different things, each knowledge makes its own problem."""
    texts = [text for text in trials["problem_settings"].unique() if '"knowledge"' in text]
    known = {text: json.loads(text).get("knowledge") for text in texts}
    if not any(known.values()):
        return {}
    groups: dict[str, dict[tuple[int, str], list[str]]] = defaultdict(lambda: defaultdict(list))
    columns = ["problem_label", "label", "problem_settings"]
    for problem, method, text in trials[columns].drop_duplicates().to_numpy():
        knowledge = known.get(text) or {"evaluations": 0, "id": ""}
        groups[problem][knowledge["evaluations"], knowledge["id"]].append(method)
    labels: Labels = {}
    for problem, own in ((problem, own) for problem, own in groups.items() if len(own) > 1):
        for (count, knowledge_id), methods in own.items():
            label = f"{problem} from {counted(count, 'known point')}"
            if sum(other == count for other, _ in own) > 1:
                label += f" ({knowledge_id[:6]})"
            labels |= {(problem, method): label for method in methods}
    return labels


def split_by_knowledge(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    if not labels:
        return table
    pairs = zip(table["problem_label"], table["label"], strict=True)
    new = pd.Series([labels.get(pair, pair[0]) for pair in pairs], table.index)
    return table.assign(problem_label=new.astype(table["problem_label"].dtype))
