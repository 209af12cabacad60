import gzip

import pytest

from mvflow.io.ingest import load
from mvflow.io.spec import DatasetSpec


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file in the test's folder, gzipped if its name says so."""

    def write(name, content):
        content = content.encode() if isinstance(content, str) else content
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(content, 1) if name.endswith(".gz") else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Load a dataset from its content, and from that of its sample sheet."""

    def read(content, name="data.csv", sheet=None, **settings):
        samples = {} if sheet is None else {"samples": write("samples.csv", sheet)}
        return load(DatasetSpec.parse({"path": write(name, content), **samples, **settings}))

    return read
