"""A paper's figures, claims and baseline, tied to the trials that test them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from distopt.errors import InputError, suggest
from distopt.experiment.given import Experiment
from distopt.experiment.plan import Pairing
from distopt.experiment.reading.figures import read_figure
from distopt.experiment.reading.place import Place, keyed, validated
from distopt.experiment.reading.table import decimal_mark, read_rows
from distopt.experiment.schema import Claim
from distopt.text.settings import Settings, fold, read_number
from distopt.usercode.finding import existing_file

_REQUIRED = ("problem", "method", "figure", "published", "rule")
_OPTIONAL = ("dimension", "trials", "std", "note")
_NO_FIGURE = ("", "-", "\N{EN DASH}", "\N{EM DASH}")
_ENDINGS = ("cap", "fail", "miss")
_WITH_STD = ("mean", "mean_f_error")
_Row = tuple[int, dict[str, str]]
_OVER_ALL_PROBLEMS = ("solved_percent", "fewest_iterations_percent")


class PublishedRow(Settings):
    problem: str
    method: str
    figure: Literal[
        "success_percent", "best", "worst", "mean", "median", "std", "mean_f_error",
        "mean_x_error", "mean_evaluations", "mean_evaluations_to_target", "iterations", "steps",
        "cpu_seconds", "solved_percent", "fewest_iterations_percent",
    ]  # fmt: skip
    published: str
    rule: Literal["exact", "digits", "percent", "rate", "factor", "at most", "mean", "none"]
    dimension: Annotated[int, Field(ge=1)] | None = None
    trials: Annotated[int, Field(ge=1, le=10**9)] | None = None
    std: str = ""
    note: str = ""


def read_published(
    experiment: Experiment, pairings: list[Pairing], notes: list[str]
) -> list[dict[str, Any]]:
    if experiment.header.published is None:
        return []
    try:
        path = existing_file(experiment.folder, experiment.header.published)
    except InputError as error:
        raise (experiment.place / "published").error(f"published: {error}") from None
    rows = read_rows(path, _REQUIRED, _OPTIONAL, notes)
    blank = [
        f"{line} ({cells['figure']} of {cells['method']} on {cells['problem']})"
        for line, cells in rows
        if cells["published"] in _NO_FIGURE
    ]
    if blank:
        notes.append(
            f"{path}: rows with no value in the column 'published' are skipped, at line "
            f"{', '.join(blank)}."
        )
    elif not rows:
        notes.append(f"{path}:1: the table has no rows.")
    rows = list(
        _single_figures([row for row in rows if row[1]["published"] not in _NO_FIGURE], path, notes)
    )
    mark = decimal_mark([cells[name] for _, cells in rows for name in ("published", "std")])
    by_problem: dict[str, list[Pairing]] = defaultdict(list)
    for pairing in pairings:
        for name in {fold(pairing.problem_label), fold(pairing.problem.spec.name)}:
            by_problem[name].append(pairing)
    figures, unmatched = [], []
    for line, cells in rows:
        place = Place(str(path), {(): line})
        row = validated(
            PublishedRow, {k: cells[k] for k in PublishedRow.model_fields if cells[k]}, place
        )
        figure = row.model_dump(exclude={"dimension"}) | _value(row, mark, place)
        figure["std"] = _std(row, mark, place)
        if row.figure in _OVER_ALL_PROBLEMS:
            figure["method"] = _label(row.method, pairings, place) or row.method
        elif match := _pairing(row, by_problem.get(fold(row.problem), []), place):
            figure |= {"problem": match.problem_label, "method": match.label}
        else:
            unmatched.append((place, row))
        figures.append(figure)
    if experiment.quick:
        return []
    if unmatched:
        notes.append(_unmatched_note(*unmatched[0], len(unmatched), pairings))
    return figures


def _single_figures(rows: list[_Row], path: Path, notes: list[str]) -> Iterator[_Row]:
    """A mean with its spread becomes two rows, unless its rule takes both or the std has a row."""

    def subject(cells: dict[str, str]) -> list[str]:
        return [fold(cells[name]) for name in ("problem", "dimension", "method")]

    with_std = [subject(cells) for _, cells in rows if fold(cells["figure"]) == "std"]
    for line, cells in rows:
        figure, spread = read_figure(cells["published"])
        std = read_figure(cells["std"])[0] or spread or ""
        yield line, cells | {"published": figure or cells["published"], "std": std}
        if spread is None or fold(cells["rule"]) == "mean":
            continue
        if fold(cells["figure"]) in _WITH_STD and subject(cells) not in with_std:
            with_std.append(subject(cells))
            yield line, cells | {"figure": "std", "published": spread or cells["published"]}
        else:
            why = (
                "another row already gives the standard deviation"
                if fold(cells["figure"]) in _WITH_STD
                else "the figure is not `mean` or `mean_f_error`"
            )
            notes.append(
                f"{path}:{line}: the value after the plus-minus sign is not checked, because {why}."
            )


def _value(row: PublishedRow, mark: str | None, place: Place) -> dict[str, Any]:
    """The number, and the size of its last printed digit."""
    text = row.published
    if fold(text) in _ENDINGS and row.figure in ("iterations", "steps"):
        return {"published": fold(text), "value": None, "unit": None}
    try:
        number = read_number(text, mark)
    except ValueError as ambiguous:
        raise place.error(f"published: {ambiguous}.") from None
    if number is None or not math.isfinite(number):
        raise place.error(
            f"published: '{text}' is not a number. A count of iterations or steps may also be "
            f"{', '.join(_ENDINGS)}."
        )
    if row.rule == "rate" and not (row.figure == "success_percent" and 0 <= number <= 100):
        raise place.error(
            "the rule 'rate' needs the figure success_percent, with a value from 0 to 100."
        )
    digits = re.search(r"(?:[.,](\d*))?(?:[eE]([+-]?\d{1,3}))?$", text)
    assert digits is not None
    decimals = len(digits[1] or "") if isinstance(number, float) else 0
    unit = float(f"1e{int(digits[2] or 0) - decimals}")
    printed = str(number) if isinstance(number, int) else re.sub(r"[.,\s](?=.*[.,])", "", text)
    printed = printed.replace(",", ".").replace("\u2212", "-").lower()
    return {"published": printed, "value": number, "unit": unit}


def _std(row: PublishedRow, mark: str | None, place: Place) -> float | None:
    if row.rule != "mean":
        return None
    if row.figure not in _WITH_STD:
        raise place.error(f"the rule 'mean' only goes with the figure {' or '.join(_WITH_STD)}.")
    if row.std in _NO_FIGURE or row.trials is None:
        raise place.error(
            "the rule 'mean' needs the paper's standard deviation and number of runs. Give them "
            "in the columns std and trials."
        )
    try:
        std = read_number(row.std, mark)
    except ValueError as ambiguous:
        raise place.error(f"std: {ambiguous}.") from None
    if std is None or not 0 <= std < math.inf:
        raise place.error(f"std: expected a number that is not negative, not '{row.std}'.")
    return std


def _pairing(row: PublishedRow, on_problem: list[Pairing], place: Place) -> Pairing | None:
    found = [p for p in on_problem if row.dimension in (None, p.problem.spec.dimension)]
    found = [p for p in found if fold(p.problem_label) == fold(row.problem)] or found
    problems = list(dict.fromkeys(pairing.problem_label for pairing in found))
    if len(problems) > 1:
        raise place.error(f"'{row.problem}' matches several problems. {suggest('', problems)}")
    label = _label(row.method, found, place)
    return next((pairing for pairing in found if pairing.label == label), None)


def _label(method: str, pairings: list[Pairing], place: Place) -> str | None:
    """The label that is written, or that of the only method of this name."""
    labels = {p.label for p in pairings if fold(p.label) == fold(method)}
    labels = labels or {p.label for p in pairings if fold(p.method.name) == fold(method)}
    if len(labels) > 1:
        raise place.error(f"'{method}' matches several methods. {suggest('', labels)}")
    return next(iter(labels), None)


def _unmatched_note(place: Place, row: PublishedRow, count: int, pairings: list[Pairing]) -> str:
    labels = {pairing.label for pairing in pairings}
    if fold(row.method) in map(fold, labels):
        hint = suggest(row.problem, {pairing.problem_label for pairing in pairings})
    else:
        hint = suggest(row.method, labels)
    return (
        f"{place}: the experiment does not run {row.method} on {row.problem}. {hint} Published "
        f"figures that cannot be checked because no trial matches them: {count}."
    )


def read_baseline(experiment: Experiment, pairings: list[Pairing]) -> str | None:
    if (name := experiment.header.baseline) is None:
        return None
    place = experiment.place / "baseline"
    if (label := _label(name, pairings, place)) is None and not experiment.quick:
        hint = suggest(name, {pairing.label for pairing in pairings})
        raise place.error(f"baseline: the experiment has no method called '{name}'. {hint}")
    return label


def read_claims(
    experiment: Experiment, pairings: list[Pairing], notes: list[str]
) -> list[dict[str, Any]]:
    entries = experiment.content.get("claims") or []
    claims = []
    for index, entry in enumerate(entries if isinstance(entries, list) else [entries]):
        place = experiment.place / "claims" / index
        claim = validated(Claim, keyed(entry, Claim.model_fields, place), place)
        labels = []
        for name in [claim.method, *claim.beats]:
            labels.append(_label(name, pairings, place) or name)
            if all(pairing.label != labels[-1] for pairing in pairings):
                hint = suggest(name, {pairing.label for pairing in pairings})
                notes.append(
                    f"{place}: the claim names '{name}', which is not a method of this experiment. "
                    f"{hint}"
                )
        claims.append(claim.model_dump() | {"method": labels[0], "beats": labels[1:]})
    return [] if experiment.quick else claims
