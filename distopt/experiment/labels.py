"""The shortest labels that tell problems, and the methods on each problem, apart."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from distopt.experiment.entries.method_choice import MethodChoice
from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.experiment.plan import Pairing, problem_key
from distopt.problems.builtin.catalog import BUILTINS
from distopt.problems.variables import value_text
from distopt.text.digits import exact_point


def set_labels(pairings: list[Pairing]) -> None:
    keys: dict[int, str] = {}
    by_problem: dict[str, list[Pairing]] = defaultdict(list)
    for pairing in pairings:
        if id(pairing.problem) not in keys:
            keys[id(pairing.problem)] = (
                f"{problem_key(pairing.problem)} {pairing.problem.confirmations}"
            )
        by_problem[keys[id(pairing.problem)]].append(pairing)
    problems = [on_one[0].problem for on_one in by_problem.values()]
    details = [
        {"name": p.spec.name, "dimension": p.spec.dimension}
        | p.readable_settings()
        | p.noise_settings
        for p in problems
    ]
    problem_labels = _distinct_labels([_problem_stem(problem) for problem in problems], details)
    for problem_label, on_one in zip(problem_labels, by_problem.values(), strict=True):
        details = list(map(_details_of_method, on_one))
        labels = _distinct_labels([_method_stem(pairing.method) for pairing in on_one], details)
        for pairing, label in zip(on_one, labels, strict=True):
            pairing.problem_label, pairing.label = problem_label, label


def _details_of_method(pairing: Pairing) -> dict[str, Any]:
    details = {"name": pairing.method.name, **pairing.method.settings}
    details.setdefault("target", "value")  # Of the rules that differ, it tells the most.
    return details | pairing.rules


def _problem_stem(problem: ProblemChoice) -> str:
    spec = problem.spec
    if problem.label:
        return problem.label
    words = [spec.name]
    if spec.suite and spec.id is not None:
        words = [spec.suite.label(spec.id, spec.dimension)]
    elif spec.compiled and BUILTINS[spec.name].dimension is None:
        words.append(f"n={spec.dimension}")
    if spec.shift:
        words.append("shifted")
    if spec.rotate:
        words.append("rotated")
    return " ".join(words)


def _method_stem(method: MethodChoice) -> str:
    variant = method.settings.get("solver") or method.settings.get("sampler")
    if method.label is None and method.code is None and variant:
        return f"{method.name} {variant}"
    return method.label or method.name


def _distinct_labels(stems: Sequence[str], details: Sequence[dict[str, Any]]) -> list[str]:
    """Where a stem stands for several things, add the details in which they differ."""
    sharing: dict[str, list[int]] = defaultdict(list)
    for index, stem in enumerate(stems):
        sharing[stem].append(index)
    labels = list(stems)
    for indices in (indices for indices in sharing.values() if len(indices) > 1):
        flat = {index: _flattened(details[index]) for index in indices}
        told_apart = dict.fromkeys(indices, "")
        keys = list(dict.fromkeys(key for index in indices for key in flat[index]))
        for key in keys:
            finer = {i: told_apart[i] + json.dumps(flat[i].get(key)) + " " for i in indices}
            if len(set(finer.values())) > len(set(told_apart.values())):
                told_apart = finer
                values = {i: flat[i][key] for i in indices if key in flat[i]}
                for index, detail in zip(values, _details(key, [*values.values()]), strict=True):
                    labels[index] += f" {detail}"
    return _numbered_where_equal(labels)


def _flattened(details: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in details.items():
        for name, inner in value.items() if isinstance(value, dict) else [(key, value)]:
            flat[f"{key}.{name}" if name in flat else name] = inner
    return flat


def _details(key: str, values: list[Any]) -> list[str]:
    if key != "start" or not all(isinstance(value, list) for value in values):
        return [_detail(key, value) for value in values]
    if not all(isinstance(x, float) for start in values for x in start):
        return [f"from ({', '.join(map(value_text, start))})" for start in values]
    # Published tables refer to these labels, so six digits stay wherever they tell starts apart.
    short = [exact_point([float(f"{x:g}") for x in start], 4) for start in values]
    full = [exact_point(start, 4) for start in values]
    return [f"from {text}" for text in (short if len({*short}) == len({*full}) else full)]


def _detail(key: str, value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return f"{'n' if key == 'dimension' else key}={text[:40]}"


def _numbered_where_equal(labels: list[str]) -> list[str]:
    seen: dict[str, int] = defaultdict(int)
    for index, label in enumerate(labels):
        seen[label] += 1
        if seen[label] > 1:
            labels[index] = f"{label} #{seen[label]}"
    return labels
