"""Where the real data sets lie. They are not part of the project, so tests that need them may skip."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def shared(relative):
    """The path of a file under ../shared; skips the calling test when that folder is absent."""
    if not SHARED.is_dir():
        pytest.skip(f"needs ../shared/{relative}, which is not distributed with mvflow")
    return SHARED / relative
