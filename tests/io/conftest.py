import pytest

from mvflow.io.ingest import load
from mvflow.io.spec import DatasetSpec


@pytest.fixture
def read(write):
    """Load a dataset from its content, and from that of its sample sheet."""

    def read(content, name="data.csv", sheet=None, **settings):
        samples = {} if sheet is None else {"samples": write("samples.csv", sheet)}
        return load(DatasetSpec.parse({"path": write(name, content), **samples, **settings}))

    return read
