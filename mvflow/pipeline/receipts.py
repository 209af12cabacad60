"""A job's receipt: the key of the work that it did, and what failed. Imports nothing heavy."""

import json

from mvflow.pipeline.layout import Layout
from mvflow.storage.files import write_whole

Failures = list[list[str]]
"""The analysis or study (empty for an ingest), the dataset, and the reason."""


def write_receipt(layout: Layout, job: str, key: str, failures: Failures) -> None:
    write_whole(layout.receipt(job), json.dumps({"key": key, "failures": failures}))


def read_receipt(layout: Layout, job: str, key: str) -> Failures | None:
    """None unless there is a sound receipt for this very work."""
    try:
        receipt = json.loads(layout.receipt(job).read_bytes())
        return list(receipt["failures"]) if receipt["key"] == key else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def described(failures: Failures) -> str:
    return "\n".join(f"{' on '.join(filter(None, where))} failed: {reason}" for *where, reason in failures)
