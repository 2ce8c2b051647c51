"""`known: FILE.csv`: a user's table of designs, with or without their results."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from distopt.errors import InputError, shown, suggest
from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.experiment.reading.figures import read_figure
from distopt.experiment.reading.table import Sheet, decimal_mark, tidied, unguarded
from distopt.outcomes.evaluation import OK, Evaluation, Outputs, answer
from distopt.problems.variables import CategoricalVariable, Value, value_text, variables_of
from distopt.reuse.applying import Region
from distopt.reuse.sheet_columns import columns_of, places_of
from distopt.store.known import NOT_EVALUATED
from distopt.text.digits import exact
from distopt.text.settings import fold, read_number
from distopt.text.words import counted, listed

_MOST_BYTES = 200_000_000
_MOST_NOTES, _MOST_LINES_IN_A_NOTE = 20, 20
_VALUE = ("objective", "f", "value")
_OF_OUR_TABLE = """problem_label label repetition member number origin kind objective feasible
    status seconds error"""
_SUCCEEDED = re.compile(r"|ok|success(ful)?|succeeded|done|complete|completed|finished|converged")
_SUMMARY = re.compile(
    r"((grand|sub)_?)?total|sum|average|avg|mean|median|min(imum)?|max(imum)?|st_?dev|std"
)
_ROUNDING = 1e-9


class _Unusable(Exception):
    """Why a row is left out."""


def read_known(
    problem: ProblemChoice, label: str, notes: list[str], others: Collection[str] = ()
) -> list[Evaluation]:
    """One row for each point. Its `number` is its line in the file.

    `others` are the labels of the experiment's problems that have another function.
    """
    reader, unusable = _Reader(problem, label, others, notes), defaultdict[str, list[int]](list)
    by_point: dict[bytes, Evaluation] = {}
    for line, cells in reader.rows:
        try:
            row = reader.evaluation(line, cells)
            first = by_point.setdefault(row.x.tobytes(), row)
            if first.status != OK:
                by_point[row.x.tobytes()] = row
            elif row.status == OK and answer(row) != answer(first):
                raise _Unusable(f"line {first.number} has the same design with another result.")
        except _Unusable as fault:
            unusable[str(fault)].append(line)
    said = _notes_on(unusable, reader.sheet)
    if not by_point:
        raise InputError(
            f"{reader.sheet.path}: no row can be used. Correct the file, or remove `known`. "
            + (said[0] if said else "The file has no rows below its header.")
        )
    notes += said
    return list(by_point.values())


def _notes_on(unusable: dict[str, list[int]], sheet: Sheet) -> list[str]:
    notes = []
    for reason, (first, *others) in list(unusable.items())[:_MOST_NOTES]:
        also = f" The same applies to {_lines(others)}." if others else ""
        notes.append(f"{sheet.path}:{first}: this row is not used, because {reason}{also}")
    if rest := sorted(line for lines in list(unusable.values())[_MOST_NOTES:] for line in lines):
        notes.append(
            f"{sheet.path}: {counted(len(rest), 'more row')} cannot be used: {_lines(rest)}."
        )
    return notes


def _lines(lines: list[int]) -> str:
    return f"line{'s' if lines[1:] else ''} {listed(map(str, lines), _MOST_LINES_IN_A_NOTE)}"


class _Reader:
    def __init__(
        self, problem: ProblemChoice, label: str, others: Collection[str], notes: list[str]
    ) -> None:
        assert problem.known_file is not None
        spec = problem.spec
        self._bounds, self._judge = Region.of(problem.stored()).bounds, spec.judge()
        self._variables = variables_of(problem.settings.get("variables"), spec.dimension)
        self._has_outputs = bool(spec.objective)
        names = [variable.name for variable in self._variables]
        self.sheet = Sheet.read(
            problem.known_file, lambda cells: len(places_of(names, cells)), notes, _MOST_BYTES
        )
        self._place = f"{self.sheet.path}:{self.sheet.header_line}"
        parameters = problem.function.get("parameters", {})
        self._parameters = {k: v for k, v in parameters.items() if not isinstance(v, list | dict)}
        needed = spec.specification().needed_outputs
        self._columns = columns_of([*names, *needed, *self._parameters], self.sheet, notes)
        self._require_the_variables()
        self._ours = self._columns_of_our_table()
        self.rows = self._rows_of(label, others)
        numeric = [self._columns[name] for name in (*names, *needed) if name in self._columns]
        numeric += [self._ours[name] for name in _VALUE if name in self._ours]
        self._mark = decimal_mark({cells[at] for _, cells in self.rows for at in numeric})
        self._results = self._result_columns(problem, needed, notes)
        self._further = self._further_outputs({*spec.parameters, "pi"}) if spec.objective else {}

    def _require_the_variables(self) -> None:
        unused = [
            text for at, text in enumerate(self.sheet.header) if at not in self._columns.values()
        ]
        for variable, low, high in zip(self._variables, *self._bounds, strict=True):
            if variable.name not in self._columns and low < high:
                hint = suggest(variable.name, filter(None, unused))
                raise InputError(
                    f"{self._place}: the header has no column for the variable {variable.name}. "
                    "Name a column after each variable. " + (hint if "Did you" in hint else "")
                )

    def _columns_of_our_table(self) -> dict[str, int]:
        """Our table adds an underscore to a name that the user has too."""
        found = {}
        for at, text in enumerate(self.sheet.header):
            name = fold(text).rstrip("_")
            if at not in self._columns.values() and name in (*_OF_OUR_TABLE.split(), *_VALUE):
                found[name] = at
        return found

    def _rows_of(self, label: str, others: Collection[str]) -> list[tuple[int, list[str]]]:
        rows = [row for row in self.sheet.rows() if any(row[1][1:]) or not _is_comment(row[1][0])]
        if (at := self._ours.get("problem_label")) is None:
            return rows
        labels = dict.fromkeys(unguarded(cells[at]) for _, cells in rows if cells[at])
        if len(labels) < 2 and labels.keys().isdisjoint(map(tidied, others)):
            return rows
        if tidied(label) not in labels:
            raise InputError(
                f"{self._place}: the rows belong to {listed(labels)}, and not to {label}. Give "
                "each problem its own file, or correct the column problem_label."
            )
        return [row for row in rows if unguarded(row[1][at]) in (tidied(label), "")]

    def _result_columns(
        self, problem: ProblemChoice, needed: list[str], notes: list[str]
    ) -> dict[str, int] | None:
        """The columns that a row must fill to count as evaluated. None if no row can."""
        spec, header = problem.spec, self.sheet.header
        found = {name: self._columns[name] for name in needed if name in self._columns}
        missing = [name for name in needed if name not in found]
        if not spec.objective:
            found = dict([(name, self._ours[name]) for name in _VALUE if name in self._ours][:1])
            missing = [] if found else ["objective"]
        unused = [
            text for at, text in enumerate(header) if text and at not in self._columns.values()
        ]
        hints = [suggest(name, unused) for name in missing if unused]
        if spec.constraints or spec.equalities or spec.gradient is True:
            reason = "a table cannot give the values of constraint functions or a gradient."
            if found:
                notes.append(f"{self._place}: every row will be evaluated, because {reason}")
        elif not missing:
            return found
        elif found or unused:
            hint = next((hint for hint in hints if "Did you" in hint), "")
            notes.append(
                f"{self._place}: every row will be evaluated, because the header has no column "
                f"{listed(repr(name) for name in missing)} for the results. {hint}".strip()
            )
        return None

    def _further_outputs(self, constants: set[str]) -> dict[str, int]:
        """Outputs that no expression needs. A comparison heads a column of margins."""
        taken, names = {*self._columns.values(), *self._ours.values()}, {*constants, *self._columns}
        names |= {variable.name for variable in self._variables}
        return {
            unguarded(text): at
            for at, text in enumerate(self.sheet.header)
            if text and at not in taken and text not in names and not re.search("[<>=]=", text)
        }

    def evaluation(self, line: int, cells: list[str]) -> Evaluation:
        if overflow := self.sheet.overflow(cells):
            raise _Unusable(overflow.replace("this row", "it"))
        self._require_a_design(cells)
        x = np.array([self._coordinate(axis, cells) for axis in range(len(self._variables))])
        row = Evaluation("", 0, line, "value", x, NOT_EVALUATED)
        if self._results is None or not all(cells[at] for at in self._results.values()):
            return row
        results = {name: self._number(name, cells[at]) for name, at in self._results.items()}
        if not self._has_outputs:
            return self._judged(row._replace(f=results.popitem()[1]))
        outputs: Outputs = dict(results)
        for name, at in self._further.items():
            with suppress(_Unusable):
                outputs[name] = self._number(name, cells[at])
        return self._judged(row._replace(outputs=outputs)) if outputs else row

    def _require_a_design(self, cells: list[str]) -> None:
        if "status" in self._ours and not _SUCCEEDED.fullmatch(fold(cells[self._ours["status"]])):
            raise _Unusable(f"its status is {shown(cells[self._ours['status']])}, and not 'ok'.")
        if 0 not in self._columns.values() and _SUMMARY.fullmatch(fold(cells[0].rstrip(":"))):
            raise _Unusable(f"it begins with {shown(cells[0])}, so it seems to sum up other rows.")
        for name, value in self._parameters.items():
            cell = cells[self._columns[name]] if name in self._columns else ""
            if cell and not self._spells(cell, value):
                raise _Unusable(f"its {name} differs from the parameter, which is {shown(value)}.")

    def _judged(self, row: Evaluation) -> Evaluation:
        if (row := self._judge.new(row)).status != OK:
            raise _Unusable(f"it counts as a failed evaluation. {row.error}")
        return row

    def _coordinate(self, axis: int, cells: list[str]) -> float:
        variable, low, high = self._variables[axis], *(side[axis] for side in self._bounds)
        name = variable.name
        if name not in self._columns:
            return float(low)
        cell = cells[self._columns[name]]
        if isinstance(variable, CategoricalVariable) and cell:
            texts = [tidied(value_text(choice)) for choice in variable.choices]
            found = [at for at, text in enumerate(texts) if text == unguarded(cell)]
            found = found or [at for at, c in enumerate(variable.choices) if self._spells(cell, c)]
            if len(found) != 1:
                raise _Unusable(f"{shown(cell)} is not a choice of {name}. {suggest(cell, texts)}")
            return float(found[0])
        x = variable.nearest(value := self._number(name, cell))
        is_near = math.isclose(x, value, rel_tol=_ROUNDING)
        if not low <= (x if is_near else value) <= high:
            raise _Unusable(f"{name} is outside its bounds [{exact(low)}, {exact(high)}].")
        if not is_near:
            raise _Unusable(f"{name} cannot be {cell}. The nearest value is {exact(x)}.")
        return x

    def _spells(self, cell: str, value: Value | None) -> bool:
        """A spreadsheet changes the case of true and false, and the notation of numbers."""
        if isinstance(value, bool | str) or value is None:
            return fold(unguarded(cell)) == fold(value)
        with suppress(_Unusable):
            return math.isclose(self._number("", cell), value, rel_tol=_ROUNDING)
        return False

    def _number(self, name: str, cell: str) -> float:
        if not cell:
            raise _Unusable(f"it has no value for {name}.")
        try:
            number = read_number(cell, self._mark)
            if number is None and "%" not in cell and not (figure := read_figure(cell))[1]:
                number = read_number(figure[0], self._mark)
        except ValueError as error:
            raise _Unusable(f"its {name} is ambiguous: {error}.") from None
        if number is None or abs(number) > 1e308:
            raise _Unusable(f"its {name} is {shown(cell)}, which is not a finite number.")
        return float(number) + 0.0


def _is_comment(cell: str) -> bool:
    """A size such as #8 is no comment."""
    return bool(re.match(r"#+(\s|$)", cell))
