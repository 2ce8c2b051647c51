"""The options of an import and of an export."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from distopt.errors import suggest
from distopt.problems.suites.catalog import SUITES
from distopt.text.settings import Settings, fold


class ImportOptions(Settings):
    format: Literal["cec", "coco", "ioh", "csv"] | None = None
    suite: str | None = None
    label: Annotated[str, Field(min_length=1)] | None = None
    order: Literal["function-dimension", "dimension-function"] | None = None
    numbering: Literal["with-f2", "without-f2"] | None = None
    rows: Literal["runs", "checkpoints", "improvements"] | None = None
    maximise: bool = False

    @field_validator("suite")
    @classmethod
    def _known_suite(cls, written: str | None) -> str | None:
        if written is None:
            return None
        if (name := fold(written).replace("_", "")) not in SUITES:
            raise ValueError(f"unknown suite '{written}'. {suggest(written, SUITES)}")
        return name


class ExportOptions(Settings):
    format: Literal["cec", "coco", "ioh"]
