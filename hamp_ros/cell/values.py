"""The kinds of value in a cell file, each with its unit and its plausible range."""

import math
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, model_validator


class Section(BaseModel):
    """A frozen mapping with known keys, in any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        folded = {str(key).strip().lower(): value for key, value in data.items()}
        if len(folded) < len(data):
            raise ValueError("a key is given twice, in different letter case; remove one")
        for key in folded.keys() - cls.model_fields.keys():
            raise ValueError(f"unknown key '{key}'; the keys here are {', '.join(cls.model_fields)}")
        return folded


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{value} is not a number")
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value.strip()):
        return value.replace(",", ".")
    return value


def within(low: float, high: float, unit: str = "", mistake: str = "") -> AfterValidator:
    """Refuses a value outside [low, high], naming the usual wrong unit if it is too large."""

    def check(value: float) -> float:
        if low <= value <= high:
            return value
        hint = f"; is it in {mistake}?" if mistake and abs(value) > high else ""
        raise ValueError(f"{value:g} is implausible: give {low:g} to {high:g} {unit}".rstrip() + hint)

    return AfterValidator(check)


def frame_name(value: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", value):
        raise ValueError(f"'{value}' cannot name a frame: use a letter, then letters, digits or _")
    return value


Number = Annotated[float, BeforeValidator(_number)]
Coordinate = Annotated[Number, within(-30, 30, "metres", "millimetres")]
Length = Annotated[Number, within(0.001, 3, "metres", "millimetres")]
Gap = Annotated[Number, within(0, 1.5, "metres", "millimetres")]
Angle = Annotated[Number, within(-2 * math.pi - 0.01, 2 * math.pi + 0.01, "radians", "degrees")]
Seconds = Annotated[Number, within(0, 5, "seconds", "milliseconds")]
Fraction = Annotated[Number, within(0, 1, "", "percent")]
Point = tuple[Coordinate, Coordinate, Coordinate]
Name = Annotated[str, AfterValidator(frame_name)]
ANY_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
FORMAT_1 = BeforeValidator(lambda value: 1 if version_of(value) == 1 else value)


def version_of(value: object) -> int | None:
    """A format's number, also if it was saved as text or with decimals."""
    found = re.fullmatch(r"(\d{1,9})([.,]0*)?", str(value).strip())
    return int(found[1]) if found else None
