"""What all validated settings share: unknown keys are refused, and faults read as plain sentences."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from mvflow.errors import MvflowError, nearest


class BadKey(ValueError):
    """For a validator to blame a key within the settings that it checks."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


class BadSettings(MvflowError):
    faults: list[tuple[tuple[str, ...], str]]
    """The keys that lead to each fault, and its line of the message."""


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
                    raise BadKey(f"unknown key '{key}'. {nearest(key, cls.model_fields)}", str(key))
        return given

    @classmethod
    def parse(cls, given: Any, source: str = "") -> Self:
        """Validate a mapping, raising one `MvflowError` with a line for each fault."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            faults = [(_keys(fault), _describe(fault, source)) for fault in error.errors()]
        refusal = BadSettings("\n".join(text for _, text in faults))
        refusal.faults = faults
        raise refusal


def _keys(fault: Any) -> tuple[str, ...]:
    cause = fault.get("ctx", {}).get("error")
    return (*map(str, fault["loc"]), *(cause.keys if isinstance(cause, BadKey) else ()))


def _describe(fault: Any, source: str) -> str:
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "literal_error":
        choices = fault["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        message = f"'{fault['input']}' is not valid. {nearest(fault['input'], choices)}"
    elif fault["type"] == "missing":
        message = "this key is required; add it."
    elif fault["type"] in ("model_type", "dict_type"):
        message = f"this takes keys with values, as in {{key: value}} (got {str(fault['input'])[:60]!r})."
    elif fault["type"] != "value_error":
        message += f" (got {str(fault['input'])[:60]!r})."
    place = ".".join(str(part) for part in fault["loc"])
    return ": ".join(part for part in (source, place, message) if part)
