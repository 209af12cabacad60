"""By whatever route Zarr reads a user's store, what is lost never passes for zeros."""

import numpy as np
import pytest
import xarray as xr
import zarr
from zarr.codecs import ShardingCodec
from zarr.core import codec_pipeline

import mvflow
from mvflow.io.ingest import open_dataset
from mvflow.io.spec import DatasetSpec

VALUES = np.arange(1, 43).reshape(7, 6)
PARTS = pytest.mark.parametrize("part", [np.s_[:, :], np.s_[2:4, 2:4]], ids=["whole", "part"])


@pytest.fixture(autouse=True, params=["BatchedCodecPipeline", "FusedCodecPipeline"])
def pipeline(request):
    if not hasattr(codec_pipeline, request.param):
        pytest.skip("this release of Zarr has no fused pipeline")
    with zarr.config.set({"codec_pipeline.path": f"zarr.core.codec_pipeline.{request.param}"}):
        yield


def create(path, index):
    sharding = ShardingCodec(chunk_shape=(2, 2), index_location=index or "end")
    options = {"serializer": sharding, "compressors": None} if index else {}
    return zarr.create_array(
        path, shape=VALUES.shape, chunks=(4, 4), dtype="i8", dimension_names=["sample", "gene"], **options
    )


def opened(path):
    return open_dataset(DatasetSpec(path=str(path)), path)


@PARTS
@pytest.mark.parametrize("index", [None, "start", "end"])
@pytest.mark.parametrize("fault", ["lost", "emptied", "cut"])
def test_a_lost_chunk_or_shard_is_refused(tmp_path, index, fault, part):
    create(tmp_path, index)[:] = VALUES
    np.testing.assert_array_equal(opened(tmp_path), VALUES)
    file = tmp_path / "c/0/0"
    file.write_bytes(file.read_bytes()[: 68 if fault == "cut" and index else 0])  # 68 bytes hold the index
    if fault == "lost":
        file.unlink()
    with pytest.raises(mvflow.MvflowError, match=r"lacks|cannot be read"):
        opened(tmp_path)[part].load()


@PARTS
@pytest.mark.parametrize("index", ["start", "end"])
def test_a_chunk_that_was_never_written_into_its_shard_is_refused(tmp_path, index, part):
    array = create(tmp_path, index)
    array[:2], array[4:] = VALUES[:2], VALUES[4:]
    with pytest.raises(mvflow.MvflowError, match="lacks a chunk of the shard c/0/"):
        opened(tmp_path)[part].load()


def test_lost_labels_are_noted(tmp_path):
    ds = xr.Dataset({"x": (("sample", "gene"), VALUES)}, {"arm": ("sample", [1, 1, 1, 1, 2, 2, 2])})
    ds.to_zarr(tmp_path, consolidated=False, encoding={"arm": {"chunks": (4,)}})
    assert "lack a chunk" not in str(opened(tmp_path).attrs["notes"])
    (tmp_path / "arm/c/1").unlink()
    assert "The labels 'arm' lack a chunk" in str(opened(tmp_path).attrs["notes"])
