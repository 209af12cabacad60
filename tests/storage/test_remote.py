"""Stores on web servers of every degree of helpfulness, each started here on the loopback interface."""

import io
import os
import re
import threading
import zlib
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import fsspec
import numpy as np
import pytest
import xarray as xr

from mvflow.errors import MvflowError
from mvflow.io.fingerprint import fingerprint
from mvflow.io.ingest import ingest, open_dataset
from mvflow.io.spec import DatasetSpec

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
VALUES = np.arange(1, 33).reshape(8, 4)
SERVERS = pytest.mark.parametrize("offers", ["listing ranges etag", "listing dates", ""])


class Handler(SimpleHTTPRequestHandler):
    def send_head(self):
        offers, self.directory = self.server.offers, self.server.folder
        path = self.translate_path(self.path)
        self.server.requests.append((self.command, self.path))
        if "failure" in offers and "/c." in path:
            return self.send_error(503)
        if os.path.isdir(path):
            return super().send_head() if "listing" in offers else self.send_error(403)
        if not os.path.isfile(path):
            return self.send_error(404)
        with open(path, "rb") as file:
            whole = content = file.read()
        if span := "ranges" in offers and re.fullmatch(r"bytes=(\d*)-(\d*)", self.headers.get("Range", "")):
            content = whole[int(span[1]) : int(span[2]) + 1] if span[1] else whole[-int(span[2]) :]
        self.send_response(206 if span else 200)
        if offers:
            self.send_header("Content-Length", str(len(content)))
        if "etag" in offers:
            self.send_header("ETag", f'"{zlib.adler32(whole)}"')
        if "dates" in offers:
            self.send_header("Last-Modified", self.date_time_string(1e9))
        self.end_headers()
        return io.BytesIO(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, offers, monkeypatch):
    monkeypatch.setattr(ThreadingHTTPServer, "request_queue_size", 64)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.offers, server.requests = str(tmp_path), offers.split(), []
        server.spec = DatasetSpec(path=f"http://127.0.0.1:{server.server_port}/s.zarr")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def served(spec):
    return open_dataset(spec, ingest(spec, "unused"))


def own_store(folder, values):
    np.save(folder / "x.npy", values)
    ingest(DatasetSpec(path=f"{folder}/x.npy"), folder / "s.zarr")


def user_store(folder, values, *, consolidated, zarr_format=3):
    layout = {"shards": (4, 4), "compressors": None} if zarr_format == 3 else {}
    xr.Dataset({"my x": (("sample", "gene"), values)}).to_zarr(
        folder / "s.zarr",
        mode="w",
        consolidated=consolidated,
        zarr_format=zarr_format,
        encoding={"my x": {"chunks": (2, 2), **layout}},
    )


@SERVERS
def test_our_store_is_read_and_seen_to_change(server, tmp_path):
    values, seen = np.random.default_rng(0).normal(size=(40, 2000)), set()
    for values[0, 0] in (1, 2):
        own_store(tmp_path, values)
        seen |= {fingerprint(server.spec), fingerprint(server.spec)}
        array = served(server.spec)
        server.requests.clear()
        np.testing.assert_array_equal(array, values)
        assert len(server.requests) == (3 if "ranges" in server.offers else 1)
    assert len(seen) == 2


@SERVERS
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_users_store_is_read_and_seen_to_change(server, tmp_path, zarr_format):
    values, seen = VALUES.copy(), set()
    for values[7, 3] in (50, 51):
        user_store(tmp_path, values, consolidated="listing" not in server.offers, zarr_format=zarr_format)
        seen |= {fingerprint(server.spec), fingerprint(server.spec)}
        np.testing.assert_array_equal(served(server.spec), values)
        np.testing.assert_array_equal(served(server.spec)[6:, 2:], values[6:, 2:])
    (tmp_path / "s.zarr/my x" / ("c/1/0" if zarr_format == 3 else "1.0")).unlink()
    assert len(seen | {fingerprint(server.spec)}) == 3
    with pytest.raises(MvflowError, match="lacks the chunk"):
        served(server.spec).load()


@pytest.mark.parametrize("offers", ["failure"])
def test_errors_name_their_cause(server, tmp_path, monkeypatch):
    def lacking(url):
        raise ImportError

    with pytest.raises(MvflowError, match="no Zarr store at"):
        fingerprint(server.spec)
    user_store(tmp_path, VALUES, consolidated=False)
    with pytest.raises(MvflowError, match="consolidate_metadata"):
        fingerprint(server.spec)
    own_store(tmp_path, VALUES)
    with pytest.raises(MvflowError, match=r"503.*Check the address and the server"):
        served(server.spec)
    monkeypatch.setattr(fsspec, "url_to_fs", lacking)
    with pytest.raises(MvflowError, match="`http` extra"):
        fingerprint(server.spec)
