"""What directions are measured against."""

import re

from mvflow.stats.models.model import Direction

_CONTROL = re.compile(
    "0|baseline|before|controls?|ctr?l|dmso|false|healthy|mock|neg(ative)?|no|none|normal|pbs|placebo|pre"
    "|ref(erence)?|sham|un(stimulated|treated)|vehicle|wild[ _-]?type|wt",
    re.IGNORECASE,
)


def oriented(direction: Direction) -> tuple[int, Direction]:
    """The sign that turns a model's coefficient into an effect against the reference, and what that means.

    Of two groups the reference is the one named like a control, or else the second. Pairs keep their given order.
    """
    kind, first, second = direction
    if kind == "groups" and _CONTROL.fullmatch(first) and not _CONTROL.fullmatch(second):
        return -1, Direction(kind, second, first)
    return 1, direction


def reference_name(direction: Direction) -> str:
    if direction.kind == "slope":
        return f"lower {direction.up}"
    return direction.reference or {"centre": "centre", "interaction": "no interaction"}.get(
        direction.kind, ""
    )
