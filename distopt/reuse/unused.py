"""Telling the user which stored evaluations a launch leaves unused, before it pays for new ones."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from distopt.experiment.entries.problem_choice import KNOWN_STORED
from distopt.experiment.plan import UNRELATED_TO_RECORDS, Pairing
from distopt.reuse.applying import Region, applying
from distopt.reuse.changes import differing, what_changed
from distopt.reuse.keeping import can_be_kept, left_behind
from distopt.reuse.past import Past
from distopt.reuse.registering import Settings, planned_trials
from distopt.store import evaluations
from distopt.text.words import counted, duration, listed

_MOST_NOTES = 10
_KEEP = "with --keep-evaluations (in Python, keep_evaluations=True)"


def unused_notes(pairings: list[Pairing], past: Past) -> list[str]:
    """Call this before the records of the plan are entered in the history."""
    now: dict[str, list[Pairing]] = defaultdict(list)
    for pairing in (pairing for pairing in pairings if pairing.problem.spec.costly):
        now[pairing.problem.function_id].append(pairing)
    before: dict[str, list[Settings]] = defaultdict(list)
    for function, problem in (pair for pair in past.functions if pair[1].get("costly")):
        before[past.history.original(function)].append(problem)
    notes, explained = list[str](), set(now)
    for function, own in now.items():
        old = left_behind(function, past)
        if function not in before and function in past.history.replaced:
            old = past.history.original(past.history.replaced[function])
        if old and old not in explained:
            explained.add(old)
            notes += _of_an_edit(own[0].problem_label, old, function, past)
        if function in before:
            notes += _outside_the_variables(function, before[function], own, past)
            notes += _of_other_trials(function, own, past)
    for function in (function for function in before if function not in explained):
        notes += _of_a_removed_problem(before[function][0], function, past)
    notes += _of_dropped_files([pairing for own in now.values() for pairing in own], past)
    if len(notes) > _MOST_NOTES:
        more = len(notes) - _MOST_NOTES + 1
        notes[-more:] = [f"stored evaluations of {more:,} more problems will not be used either."]
    return notes


def _amount(rows: pa.Table) -> str:
    seconds = pc.sum(rows["seconds"]).as_py() or 0
    time = duration(seconds) if seconds >= 1 else "less than 1 s"
    return f"{counted(len(rows), 'stored evaluation')} ({time} of run time)"


def _of_an_edit(label: str, old: str, new: str, past: Past) -> Iterator[str]:
    if len(rows := past.successes_of(old)):
        versions = past.history.functions[past.history.replaced[new]], past.history.functions[new]
        hint = "To use them again, undo the change."
        if can_be_kept(old, new, past):
            hint = f"If the change cannot affect any result, stop now and run again {_KEEP}."
        yield (
            f"{label}: you have changed {what_changed(*versions)}, so {_amount(rows)} will not be "
            f"used. They stay in the results folder. {hint}"
        )


def _of_a_removed_problem(problem: Settings, function: str, past: Past) -> Iterator[str]:
    if len(rows := past.successes_of(function)):
        name = problem.get("label") or problem["name"]
        yield (
            f"{name}: {_amount(rows)} will not be used, because no costly problem has the same "
            "code, data and parameters any more. They stay in the results folder. To use them "
            "again, restore the problem as it was."
        )


def _of_dropped_files(now: list[Pairing], past: Past) -> Iterator[str]:
    for label in dict.fromkeys(p.problem_label for p in now if not p.problem.known_file):
        if file := _last_known_file(label, past):
            yield (
                f"{label}: `known` no longer names {file['name']}, so the results in that file "
                "will not be used, even for the best design. To use them again, restore the key."
            )


def _last_known_file(label: str, past: Past) -> dict[str, str]:
    return dict(past.experiment.get("costly", {}).get(label, {}).get("known_file", {}))


def _outside_the_variables(
    function: str, before: list[Settings], now: list[Pairing], past: Past
) -> Iterator[str]:
    problems = [problem.stored() for problem in {id(p.problem): p.problem for p in now}.values()]
    if all(any(not _changed_variables(old, new) for new in problems) for old in before):
        return
    rows = past.successes_of(function)
    rows = rows.set_column(rows.column_names.index("number"), "number", [range(len(rows))])

    def places(own: Sequence[Settings], any_number_type: bool = False) -> set[int]:
        regions = map(Region.of, own)
        found = (applying(rows, past.history, function, r, any_number_type) for r in regions)
        return {place for table in found for place in table["number"].to_pylist()}

    if lost := sorted(places(before) - places(problems)):
        names = _changed_variables(before[0], problems[0])
        note = (
            f"{now[0].problem_label}: you have changed {listed(names) or 'the variables'}, so "
            f"{_amount(rows.take(lost))} will not be used. They stay in the results folder, and "
            "count again if the variables allow their values again."
        )
        if not places(problems, any_number_type=True).isdisjoint(lost):
            note += f" If your function treats numbers such as 1 and 1.0 alike, run again {_KEEP}."
        yield note


def _changed_variables(old: Settings, new: Settings) -> list[str]:
    was, now = Region.of(old), Region.of(new)
    moved = (was.bounds.lower != now.bounds.lower) | (was.bounds.upper != now.bounds.upper)
    if not (was.variables and now.variables):
        return ["`bounds`"] if moved.any() else []
    return [
        f"the variable {variable.name}"
        for variable, earlier, has_moved in zip(now.variables, was.variables, moved, strict=True)
        if has_moved or repr(variable) != repr(earlier)
    ]


def _of_other_trials(function: str, now: list[Pairing], past: Past) -> Iterator[str]:
    """Without `noisy: false` or `known: stored`, a trial gets only what its own record holds."""
    if any(p.problem.noisy is False or p.problem.spec.known == KNOWN_STORED for p in now):
        return
    homes = {record: one for one in past.history.problems_of(function) for record in one.records}
    records = {p.record_id(repetition) for p in now for repetition in range(p.repetitions)}
    if records <= homes.keys():
        return
    trials = [trial["trial_id"] for trial in planned_trials(past.folder)]
    last = pc.unique(evaluations.having(past.evaluations, "trial_id", trials)["record_id"])
    repetitions = {r: homes[r].records[r][1] for r in last.to_pylist() if r in homes}
    # Repetitions that the experiment no longer has are not lost, and nothing takes their place.
    records |= {p.record_id(repetition) for p in now for repetition in {*repetitions.values()}}
    dropped, present = [r for r in repetitions if r not in records], now[0].problem.stored()
    rows = evaluations.having(past.successes, "record_id", dropped)
    if not len(rows := applying(rows, past.history, function, Region.of(present))):
        return
    earlier = homes[dropped[0]].settings
    ignored = {*UNRELATED_TO_RECORDS, "label"} - {"known"} | now[0].problem.function.keys()
    keys = [f"`{key}`" for key in differing(earlier, present) if key not in ignored]
    if "variables" in present:
        keys = _changed_variables(earlier, present) + [key for key in keys if key != "`bounds`"]
    keys += ["`seed`"] if past.experiment.get("seed") != now[0].seed else []
    last_file = _last_known_file(now[0].problem_label, past)
    if last_file and now[0].knowledge and last_file["id"] != now[0].knowledge.id:
        keys.append(f"the rows of {now[0].problem.spec.known}")
    methods = dict.fromkeys(homes[record].records[record][0] for record in dropped)
    noun = "method" if len(methods) == 1 else "methods"
    change = (
        f"changed {listed(keys)}" if keys else f"changed or removed the {noun} {listed(methods)}"
    )
    note = (
        f"{now[0].problem_label}: you have {change}, so the new trials will not use "
        f"{_amount(rows)}. They still count for the report's best design. To "
        "start from them, give the problem `known: stored`."
    )
    if not now[0].problem.noisy:
        note += (
            " If your function always gives the same result for the same point, add "
            "`noisy: false`, so that no point is evaluated again."
        )
    yield note
