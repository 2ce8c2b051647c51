"""IOHprofiler's files: a JSON file for each function lists runs, whose rows are in `.dat` files."""

import json
import math
from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field, ValidationError

from distopt.errors import InputError
from distopt.exchange.reading.runs import MOST_EVALUATIONS
from distopt.exchange.reading.source import Source
from distopt.text.words import counted

NO_SUITE = "unknown_suite"
_Count = Annotated[int, Field(ge=0, le=MOST_EVALUATIONS)]


class Best(BaseModel):
    """The last improvement that the logger wrote."""

    evals: _Count
    y: float | None
    x: list[float] | None = None

    def matches(self, y: float) -> bool:
        """The JSON file has all the digits of a result, but a row has only ten decimals."""
        return self.y is not None and math.isclose(y, self.y, rel_tol=1e-9, abs_tol=1e-9)


class ListedRun(BaseModel):
    instance: Annotated[int, Field(ge=0, le=10**9)]
    evals: _Count
    best: Best
    # Only distopt writes the next keys.
    rows_are_errors: bool = False
    optimum: Annotated[float, Field(allow_inf_nan=False)] | None = None


class Scenario(BaseModel):
    dimension: Annotated[int, Field(ge=1, le=10**9)]
    path: str
    runs: list[ListedRun]
    # Only distopt writes the next keys.
    problem_label: str | None = None
    problem_is_maximised: bool = False


class Algorithm(BaseModel):
    name: str


class Function(BaseModel):
    suite: str = NO_SUITE
    function_id: int
    function_name: str
    maximization: bool
    algorithm: Algorithm
    scenarios: list[Scenario]


class Row(NamedTuple):
    evaluations: int
    raw_y: float
    """The result of this evaluation, without any penalty for constraints."""
    raw_y_best: float | None
    """The best result so far. The logger writes this column only on request."""


def indexes(source: Source) -> list[str]:
    return [n for n in source.names(".json") if b'"function_id"' in source.content(n, 2_000)]


def read_index(source: Source, name: str) -> Function:
    try:
        return Function.model_validate(json.loads(source.text(name)))
    except json.JSONDecodeError as error:
        place, fault = f"{source.place(name)}:{error.lineno}", f"this is not JSON ({error.msg})"
    except RecursionError:
        place, fault = str(source.place(name)), "the JSON is nested too deeply"
    except ValidationError as error:
        first = error.errors()[0]
        place = str(source.place(name))
        fault = f"the entry {'.'.join(map(str, first['loc']))} is not valid ({first['msg']})"
    raise InputError(f"{place}: {fault}. Correct the file, or remove it.")


def read_blocks(source: Source, index: str, scenario: Scenario) -> list[list[Row]]:
    """The rows of each run in the scenario's data file. A header begins each run."""
    if (name := source.beside(index, scenario.path)) is None:
        raise InputError(
            f"{source.place(index)}: the data file {scenario.path} is missing. Restore it, or "
            "remove this entry."
        )
    blocks: list[list[Row]] = []
    count_at, y_at, best_at = 0, 0, None
    for number, line in enumerate(source.text(name).split("\n"), start=1):
        try:
            if "evaluations" in (cells := line.split()):
                count_at, y_at = cells.index("evaluations"), cells.index("raw_y")
                best_at = cells.index("raw_y_best") if "raw_y_best" in cells else None
                blocks.append([])
            elif cells:
                if not 0 <= (count := int(float(cells[count_at]))) <= MOST_EVALUATIONS:
                    raise ValueError
                best = None if best_at is None else float(cells[best_at])
                blocks[-1].append(Row(count, float(cells[y_at]), best))
        except (ValueError, IndexError, OverflowError):
            raise InputError(
                f"{source.place(name)}:{number}: expected a header with the columns evaluations "
                "and raw_y, or a row with their numbers. Correct the line, or remove it."
            ) from None
    return [rows for rows in blocks if rows]


def of_listed_runs(
    blocks: list[list[Row]], scenario: Scenario, source: Source, index: str
) -> list[list[Row]]:
    """The logger does not list a run if it wrote none of the run's improvements.

    The row of a listed run's best result tells which block belongs to that run.
    """
    if len(blocks) == len(scenario.runs):
        return blocks
    remaining = iter(blocks)
    found = [next((b for b in remaining if _has(b, run.best)), []) for run in scenario.runs]
    counts = (
        f"{source.place(index)}: the file lists {counted(len(found), 'run')} for {scenario.path}, "
        f"but that file has {len(blocks):,}."
    )
    if not all(found):
        raise InputError(f"{counts} Remove the runs that are in only one of the files.")
    source.notes.append(f"{counts} Only the listed runs are imported.")
    return found


def _has(rows: list[Row], best: Best) -> bool:
    return any(row.evaluations == best.evals and best.matches(row.raw_y) for row in rows)
