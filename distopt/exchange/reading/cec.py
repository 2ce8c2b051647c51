"""The result files of the CEC competitions: a column for each run, a row for each checkpoint."""

import re
from pathlib import Path

import numpy as np

from distopt.errors import InputError
from distopt.exchange.options import ImportOptions
from distopt.exchange.reading.cec_names import CEC_SUITES, Named, candidates, named_files
from distopt.exchange.reading.matrix import Matrix, read_matrix
from distopt.exchange.reading.runs import MOST_EVALUATIONS, Run, of_suite
from distopt.exchange.reading.source import Source
from distopt.outcomes.checkpoints import CEC_THRESHOLD, CHECKPOINTS
from distopt.outcomes.trace_kind import TraceKind
from distopt.problems.arrays import Floats
from distopt.text.words import counted, listed

OPTIONS = ("suite", "order", "numbering")
_WITH_LAST_ROW = "cec2022"
"""Its files end with a row that gives the number of evaluations of each run."""
_ROWS_OF_2022 = 17


def recognises(source: Source) -> str | None:
    return next(iter(candidates(source)), None)


def read(source: Source, options: ImportOptions) -> list[Run]:
    suite = _suite(source, options)
    runs: list[Run] = []
    seen: dict[tuple[str, int, int], tuple[str, Floats]] = {}
    transposed: list[str] = []
    for file in named_files(source, suite, options):
        path = source.place(file.file)
        matrix, is_transposed = _block(read_matrix(source.text(file.file), path), suite, file, path)
        transposed += [file.file] if is_transposed else []
        first, values = seen.setdefault(file[1:], (file.file, matrix.values))
        if first == file.file:
            runs += _runs(matrix, suite, file, path, source.notes)
        elif np.array_equal(values, matrix.values):
            source.notes.append(f"{path} is a copy of {first}, so its runs count once.")
        else:
            raise InputError(
                f"{path} and {source.place(first)} have different results for the same method, "
                "function and dimension. Import their folders separately, each with a --label."
            )
    if transposed:
        source.notes.append(
            f"{source.path}: each row was read as a run, and each column as a checkpoint, in "
            f"{listed(transposed, 3, 'files')}."
        )
    source.notes += _on_values_in_place_of_errors(source, runs)
    return runs


def _suite(source: Source, options: ImportOptions) -> str:
    if options.suite in CEC_SUITES:
        return options.suite
    choices = listed((f"--suite {name}" for name in CEC_SUITES), joint="or")
    if options.suite is not None:
        raise InputError(f"{source.path}: {options.suite} has no CEC result files. Give {choices}.")
    if (name := recognises(source)) is None:
        raise InputError(
            f"{source.path}: no file has a name of the form NAME_FUNCTION_DIMENSION.txt, such as "
            "jSO_5_10.txt. Rename the files."
        )
    values = read_matrix(source.text(name), source.place(name)).values
    if len(values) != _ROWS_OF_2022 or _numbers_the_runs(values[0]):
        raise InputError(
            f"{source.place(name)}: the file does not show which competition it is from. Give "
            f"{choices}."
        )
    source.notes.append(
        f"{source.path}: the files were read as results of {_WITH_LAST_ROW}, because they have "
        f"{_ROWS_OF_2022} rows."
    )
    return _WITH_LAST_ROW


def _block(matrix: Matrix, suite: str, file: Named, path: Path) -> tuple[Matrix, bool]:
    """The results without any numbers that label them, and whether the runs were the rows."""
    checkpoints = CHECKPOINTS[suite, file.dimension]
    heights = {len(checkpoints), len(checkpoints) + (suite == _WITH_LAST_ROW)}
    for is_transposed in (False, True):
        values = matrix.values.T if is_transposed else matrix.values
        header = int(len(values) - 1 in heights and _numbers_the_runs(values[0]))
        if len(values := values[header:]) not in heights:
            continue
        lines = [] if is_transposed else matrix.lines[header:]
        labels = [] if is_transposed else matrix.labels[header:]
        first = values[: len(checkpoints), 0]
        if (np.diff(first) > 0).all():
            _require_checkpoints(first, checkpoints, path)
            values = values[:, 1:]
        elif stated := _numbers_in(labels[: len(checkpoints)]):
            _require_checkpoints(np.array(stated), checkpoints, path)
        if values.size:
            return Matrix(values, lines, labels), is_transposed
    raise InputError(
        f"{path}: the file has {counted(len(matrix.values), 'row')} of "
        f"{counted(matrix.values.shape[1], 'number')}, but a file of {suite} has {max(heights)} "
        "rows, with a column for each run. Check --suite, and remove any rows of statistics."
    )


def _numbers_the_runs(row: Floats) -> bool:
    """A header of runs may have a cell above the labels of the rows."""
    return any(
        own[0] in (0, 1) and (np.diff(own) == 1).all() for own in (row, row[1:]) if len(own) > 1
    )


def _numbers_in(labels: list[str]) -> list[float] | None:
    """The number in each label, if every label has just one and they rise."""
    found = [re.findall(r"\d+(?:\.\d+)?(?:[eE][+-]?\d+)?", label) for label in labels]
    numbers = [float(own[0]) for own in found if len(own) == 1]
    return numbers if len(numbers) == len(labels) and (np.diff(numbers) > 0).all() else None


def _require_checkpoints(stated: Floats, checkpoints: list[int], path: Path) -> None:
    """A row's label may be its number, its evaluations, or their share of the budget."""
    counts, places = np.array(checkpoints), np.arange(len(checkpoints))
    forms = (places, places + 1, counts, counts / counts[-1], 100 * counts / counts[-1])
    if not any(np.allclose(stated, form, rtol=0.011, atol=0) for form in forms):
        raise InputError(
            f"{path}: the rows are labelled {stated[0]:g} to {stated[-1]:g}, but the checkpoints "
            f"of this suite and dimension are {counts[0]:,} to {counts[-1]:,} evaluations. Check "
            "--suite and --order. To use other checkpoints, import the results as a CSV table."
        )


def _runs(matrix: Matrix, suite: str, file: Named, path: Path, notes: list[str]) -> list[Run]:
    counts = np.array(CHECKPOINTS[suite, file.dimension])
    errors, budget = matrix.values[: len(counts)], int(counts[-1])
    _require_errors(errors, matrix.lines, path)
    problem, runs = of_suite(suite, file.function, file.dimension), []
    for own in errors.T:
        # The rules let a run end at the threshold, so its length is known only if it failed.
        length = budget if own[-1] > CEC_THRESHOLD else None
        runs.append(
            Run(file.method, problem, own, True, TraceKind.CHECKPOINTS, counts, length, budget)
        )
    if len(matrix.values) > len(counts):
        _add_lengths(runs, matrix.values[-1], path, notes)
    elif suite == _WITH_LAST_ROW:
        notes.append(f"{path}: the last row, with each run's number of evaluations, is missing.")
    return runs


def _require_errors(errors: Floats, lines: list[int], path: Path) -> None:
    rises = np.vstack([errors[:1] < 0, np.diff(errors, axis=0) > 0]) & (errors > CEC_THRESHOLD)
    faults = {
        "is not finite": ~np.isfinite(errors),
        "is negative. An error is the value minus the function's minimum": errors < -CEC_THRESHOLD,
        "is larger than the one before. Each row must hold the best error so far": rises,
    }
    for fault, where in faults.items():
        for row, run in np.argwhere(where)[:1]:
            place = f"{path}:{lines[row]}" if lines else f"{path}, checkpoint {row + 1}"
            raise InputError(f"{place}: the error {errors[row, run]:g} of run {run + 1} {fault}.")


def _add_lengths(runs: list[Run], lengths: Floats, path: Path, notes: list[str]) -> None:
    if ((lengths < 1) | (lengths > MOST_EVALUATIONS) | (lengths % 1 != 0)).any():
        raise InputError(
            f"{path}: the last row must hold each run's number of evaluations, but it has other "
            "numbers. Correct the row, or check --suite."
        )
    # A method may exceed the budget by a few generations, and some entrants record that.
    if (longest := int(lengths.max())) > 1.1 * (budget := int(runs[0].counts[-1])):
        raise InputError(
            f"{path}: the last row gives a run {longest:,} evaluations, but the budget of "
            f"{_WITH_LAST_ROW} in this dimension is {budget:,}. Check --suite and --order. To use "
            "another budget, import the results as a CSV table."
        )
    doubtful = []
    for number, (run, length) in enumerate(zip(runs, map(int, lengths), strict=True), start=1):
        solved = run.results <= CEC_THRESHOLD
        if not solved[-1] and len(set(run.results[run.counts >= length])) <= 1:
            run.evaluations = length
        elif solved[-1] and (solved == (run.counts >= length)).all():
            run.results = np.append(run.results[~solved], run.results[-1])
            run.counts = np.append(run.counts[~solved], length)
            run.evaluations = run.evaluations_to_threshold = length
        else:
            doubtful.append(str(number))
    if doubtful:
        notes.append(
            f"{path}: the number of evaluations in the last row contradicts the errors above it, "
            f"so it is not used for run {listed(doubtful)}."
        )


def _on_values_in_place_of_errors(source: Source, runs: list[Run]) -> list[str]:
    """An error is often larger than the function's minimum, but hardly on every function."""
    above: dict[str, dict[object, bool]] = {}
    for run in runs:
        own = above.setdefault(run.method, {})
        is_above = run.results[-1] >= (run.problem.optimal_value() or 0)
        own[run.problem.id] = own.get(run.problem.id, True) and is_above
    return [
        f"{source.path}: no number of {method} is below its function's minimum, so the files may "
        "hold function values. distopt read them as errors. If they are values, subtract the "
        "minima and import them again."
        for method, own in above.items()
        if len(own) > 2 and all(own.values())
    ]
