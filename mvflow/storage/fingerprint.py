"""Digests of settings and of files, by which results are known to be current. Imports nothing heavy."""

import hashlib
import json
from typing import Any


def digest(*content: Any) -> str:
    """A short name for JSON values. The order of a mapping's keys counts, and stores hold these names."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:24]
