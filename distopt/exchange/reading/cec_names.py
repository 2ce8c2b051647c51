"""Which method, function and dimension the name of a CEC result file stands for."""

import re
from collections import defaultdict
from pathlib import PurePosixPath
from typing import NamedTuple

from distopt.errors import InputError
from distopt.exchange.options import ImportOptions
from distopt.exchange.reading.source import Source
from distopt.outcomes.checkpoints import CHECKPOINTS
from distopt.problems.suites.catalog import SUITES
from distopt.text.words import listed

CEC_SUITES = list(dict.fromkeys(suite for suite, _ in CHECKPOINTS))
_NUMBER = r"((?:fun|func|f|dim|d)?\d{1,4}d?)"
_NAME = re.compile(rf"(.+?)[_ -]+{_NUMBER}[_ -]+{_NUMBER}(\.(txt|dat|csv|tsv|out))+", re.I)
_ORDERS = ("function-dimension", "dimension-function")


class Named(NamedTuple):
    file: str
    method: str
    function: int
    dimension: int


def _parts(name: str) -> re.Match[str] | None:
    path = PurePosixPath(name)
    is_cocos = re.match(r"data_f\d", path.parent.name)  # IOHprofiler has these folders too.
    return None if is_cocos else _NAME.fullmatch(path.name)


def candidates(source: Source) -> list[str]:
    """The files whose names would suit one of the suites."""
    return [
        name
        for name in source.names()
        if _parts(name) and any(_readings(name, suite) for suite in CEC_SUITES)
    ]


def _readings(name: str, suite: str) -> dict[str, Named]:
    """What the name means in each order of its numbers in which it is valid."""
    parts = _parts(name)
    assert parts is not None
    readings = {}
    for order, (f, d) in zip(_ORDERS, (parts.group(2, 3), parts.group(3, 2)), strict=True):
        function, dimension = (int(re.sub(r"\D", "", text)) for text in (f, d))
        is_valid = function in SUITES[suite].ids() and (suite, dimension) in CHECKPOINTS
        if is_valid and "d" not in f.lower() and "f" not in d.lower():
            readings[order] = Named(name, parts[1], function, dimension)
    return readings


def named_files(source: Source, suite: str, options: ImportOptions) -> list[Named]:
    by_method: dict[str, dict[str, dict[str, Named]]] = defaultdict(dict)
    for name in source.names():
        if parts := _parts(name):
            by_method[parts[1]][name] = _readings(name, suite)
    files, left_out = [], []
    for readings in by_method.values():
        if any(readings.values()):
            order = options.order or _order_of(source, readings)
            own = [reading[order] for reading in readings.values() if order in reading]
            files += _with_original_numbers(source, own, suite, options)
            left_out += [name for name, reading in readings.items() if order not in reading]
    sizes = listed((str(n) for name, n in CHECKPOINTS if name == suite), joint="or")
    rule = f"{suite} has the functions 1 to {len(SUITES[suite].ids())}, in {sizes} dimensions"
    if not files:
        raise InputError(
            f"{source.path}: no file has a name of the form NAME_FUNCTION_DIMENSION.txt, where "
            f"{rule}. Rename the files, or check --suite and --order."
        )
    if left_out:
        source.notes.append(f"{source.path}: {listed(left_out, 4)} cannot be used, because {rule}.")
    return sorted(files, key=lambda file: (file.dimension, file.function))


def _order_of(source: Source, readings: dict[str, dict[str, Named]]) -> str:
    """The files of one method share their order, so any file with one reading settles it."""
    proofs = {next(iter(own)): name for name, own in readings.items() if len(own) == 1}
    if len(proofs) == 2:
        first, second = (source.place(proofs[order]) for order in _ORDERS)
        raise InputError(
            f"{first} gives the function before the dimension, but {second} gives it after the "
            "dimension. Rename the files, or import one kind with --order."
        )
    for name, own in readings.items() if not proofs else ():
        if len(set(own.values())) > 1:
            first_way, other_way = (f"F{n.function} in {n.dimension}" for n in own.values())
            raise InputError(
                f"{source.place(name)}: the name may mean {first_way} dimensions, or {other_way} "
                f"dimensions. Give --order {_ORDERS[0]} or --order {_ORDERS[1]}."
            )
    order = next(iter(proofs), _ORDERS[0])
    if order != _ORDERS[0]:
        source.notes.append(
            f"{source.place(proofs[order])}: the names of this method's files were read as "
            "NAME_DIMENSION_FUNCTION, because the usual order does not fit the suite."
        )
    return order


def _with_original_numbers(
    source: Source, files: list[Named], suite: str, options: ImportOptions
) -> list[Named]:
    """After F2 of 2017 was withdrawn, some entrants numbered the other functions from 1 to 29."""
    functions = {file.function for file in files}
    if suite == "cec2017" and options.numbering is None and functions == {*range(1, 30)}:
        raise InputError(
            f"{source.place(files[-1].file)}: this method has the functions 1 to 29, but cec2017 "
            "has 30. If the entrant left out the withdrawn F2 and renumbered the later functions, "
            "give --numbering without-f2. If only F30 is missing, give --numbering with-f2."
        )
    if options.numbering != "without-f2":
        return files
    if suite != "cec2017" or 30 in functions:
        raise InputError(
            f"{source.path}: --numbering without-f2 applies only to files of cec2017 with the "
            "functions 1 to 29. Leave out this option."
        )
    return [file._replace(function=file.function + (file.function > 1)) for file in files]
