"""Connecting to a Dask scheduler that someone else runs."""

import importlib.metadata
import json
from pathlib import Path

import dask
from distributed import Client, Security

from mvflow.execution.cluster.settings import Cluster, ClusterError, TlsFiles
from mvflow.version import __version__

_CONNECT_SECONDS = 10
_SITE_CA = "distributed.comm.tls.ca-file"


def connect(settings: Cluster) -> Client:
    """A client of a scheduler that, like the workers it has so far, holds this version of mvflow."""
    address, security = _address(settings), _security(settings)
    try:
        client = Client(address, security=security, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise ClusterError(
            f"cluster: cannot reach a Dask scheduler at {address} ({error.__cause__ or error}). Check that it "
            "is running, and that the address and any `tls` files are the ones it expects."
        ) from None
    try:
        _check_versions(client)
    except BaseException:
        client.close()
        raise
    return client


def _address(settings: Cluster) -> str:
    address, secured = str(settings.address), isinstance(settings.tls, TlsFiles)
    if settings.scheduler_file:
        try:
            address = str(json.loads(Path(address).read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it holds no address"
            raise ClusterError(
                f"cluster: cannot read the scheduler file {address}: {cause}. "
                "`dask scheduler --scheduler-file` writes it, and removes it when it stops."
            ) from None
    if "://" not in address:
        return f"{'tls' if secured else 'tcp'}://{address}"
    if secured and not address.startswith("tls://"):
        raise ClusterError(f"cluster: {address} does not use TLS. Give a tls:// address, or remove `tls`.")
    if address.startswith("tls://") and not secured and not dask.config.get(_SITE_CA, None):
        raise ClusterError(f"cluster: {address} uses TLS. Add `tls:` with the files `ca`, `cert` and `key`.")
    return address


def _security(settings: Cluster) -> Security | None:
    files = settings.tls
    if not isinstance(files, TlsFiles):
        return None
    for role, path in files:
        if path and not Path(path).is_file():
            raise ClusterError(f"cluster.tls.{role}: {path} does not exist. Give the path of a PEM file.")
    return Security(
        require_encryption=True, tls_ca_file=files.ca, tls_client_cert=files.cert, tls_client_key=files.key
    )


def _check_versions(client: Client) -> None:
    found = client.run(importlib.metadata.version, "mvflow", on_error="return")
    try:
        found["the scheduler"] = client.run_on_scheduler(importlib.metadata.version, "mvflow")
    except ImportError as error:
        found["the scheduler"] = error
    for place, version in found.items():
        if version != __version__ and not isinstance(version, OSError):  # a worker may have just left
            has = f"mvflow {version}" if isinstance(version, str) else "no mvflow"
            raise ClusterError(
                f"cluster: {place} has {has}, and this is mvflow {__version__}. "
                "Start the scheduler and its workers from this environment."
            )
