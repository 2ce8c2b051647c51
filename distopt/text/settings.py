"""Frozen, validated settings that take numbers and names as people write them."""

import re
from collections.abc import Iterator
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator

from distopt.errors import suggest

_DIGITS = r"\d+(?:_\d+)*"
_INTEGER = re.compile(rf"[+-]?{_DIGITS}")
_REAL = re.compile(rf"[+-]?(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][+-]?\d+)?")
_GROUPED = r"[+-]?[1-9]\d{0,2}"


def read_number(text: str, decimal_mark: str | None = None) -> int | float | None:
    """The number that the text spells, or None. Raises ValueError if it has two readings.

    With no `decimal_mark` given, a point is decimal, and a comma is whatever it must be.
    """
    text = text.strip().replace("\u2212", "-")
    if re.fullmatch(rf"{_GROUPED}(?:[\s'\u2019]\d{{3}})+(?:[.,]\d+)?", text):
        text = re.sub(r"[\s'\u2019]", "", text)
    if re.fullmatch(rf"{_GROUPED},\d{{3}}", text) and decimal_mark is None:
        raise ValueError(
            f"'{text}' can be read two ways. Write {text.replace(',', '')} or "
            f"{text.replace(',', '.')}"
        )
    if decimal_mark != "," and re.fullmatch(rf"{_GROUPED}(?:,\d{{3}})+(?:\.\d+)?", text):
        text = text.replace(",", "")
    elif re.fullmatch(rf"{_GROUPED}(?:\.\d{{3}})+,\d+|{_GROUPED}(?:\.\d{{3}}){{2,}}", text) or (
        decimal_mark == "," and re.fullmatch(rf"{_GROUPED}\.\d{{3}}", text)
    ):
        text = text.replace(".", "")
    text = text.replace(",", ".")
    if _INTEGER.fullmatch(text) and len(text) < 300:
        return int(text)
    return float(text) if _REAL.fullmatch(text) else None


def fold(name: object) -> str:
    """What is left of a name when letter case and the kind of separator are set aside."""
    return re.sub(r"[\s_-]+", "_", str(name).strip().casefold())


@cache
def alternatives(model: Any, name: str) -> tuple[Any, ...]:
    """The types and words that a field accepts."""

    def flatten(kind: Any) -> Iterator[Any]:
        if get_origin(kind) is Annotated:
            yield from flatten(get_args(kind)[0])
        elif get_origin(kind) in (Union, UnionType):
            for part in get_args(kind):
                yield from flatten(part)
        else:
            yield from get_args(kind) if get_origin(kind) is Literal else [kind]

    return tuple(flatten(model.model_fields[name].annotation))


class Settings(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True, defer_build=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _as_people_write_it(cls, value: Any, info: ValidationInfo) -> Any:
        kinds = alternatives(cls, info.field_name)
        words = {fold(kind): kind for kind in kinds if isinstance(kind, str)}
        numeric = int in kinds or float in kinds
        if isinstance(value, bool):
            if numeric and bool not in kinds:
                raise ValueError(f"expected a number, not {str(value).lower()}")
        elif isinstance(value, str) and str not in kinds:
            if fold(value) in words:
                return words[fold(value)]
            if numeric and (number := read_number(value)) is not None:
                return number
            if words:
                raise ValueError(f"unknown value '{value}'. {suggest(value, words.values())}")
        elif isinstance(value, int | float) and str in kinds and not numeric:
            return str(value)
        return value
