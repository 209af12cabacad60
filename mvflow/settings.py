"""What all validated settings share: unknown keys are refused, and faults read as plain sentences."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from mvflow.errors import MvflowError, nearest


class Settings(BaseModel):
    """A frozen group of settings. Field descriptions become the schema and the reference manual."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            given = {
                "null" if key is None else key: value for key, value in given.items()
            }  # as YAML reads it
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {nearest(key, cls.model_fields)}")
        return given

    @classmethod
    def parse(cls, given: Any, source: str = "") -> Self:
        """Validate a mapping, raising one `MvflowError` with a line for each fault."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise MvflowError("\n".join(_describe(fault, source) for fault in error.errors())) from None


def _describe(fault: Any, source: str) -> str:
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "literal_error":
        choices = fault["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        message = f"'{fault['input']}' is not valid. {nearest(fault['input'], choices)}"
    elif fault["type"] == "missing":
        message = "this key is required; add it."
    elif fault["type"] != "value_error":
        message += f" (got {str(fault['input'])[:60]!r})."
    place = ".".join(str(part) for part in fault["loc"])
    return ": ".join(part for part in (source, place, message) if part)
