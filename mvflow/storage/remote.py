"""Stores at a URL: their file system, and what to say when it cannot be reached."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mvflow.errors import MvflowError


def is_http(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def filesystem(url: str) -> tuple[Any, str]:
    """fsspec's file system for a URL, and the path within it."""
    import fsspec

    try:
        found, root = fsspec.url_to_fs(url)
    except (ImportError, ValueError, OSError) as error:
        remedy = "HTTP needs aiohttp. Install mvflow with its `http` extra." if is_http(url) else error
        raise MvflowError(f"Cannot read {url}: {remedy}") from None
    return found, root.rstrip("/")


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Report a failure of the network or the server as such: the store itself may be sound."""
    try:
        yield
    except (MvflowError, FileNotFoundError):
        raise
    except Exception as error:  # each protocol's package has its own
        raise MvflowError(
            f"Cannot read {url} ({type(error).__name__}: {error}). Check the address and the server."
        ) from error


def no_store(url: str) -> MvflowError:
    return MvflowError(
        f"There is no Zarr store at {url}. Check the address; other kinds of file must be local."
    )
