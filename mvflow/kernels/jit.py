"""The one place that sets numba's options and its compile cache.

Kernels are serial and release the GIL: Dask supplies the parallelism. `fastmath` stays off, since ties
must be exact. numba's own cache ignores changes to callees in other files and fails where nothing is
writable, so ours is keyed by the sources of a module and of the kernel modules that it imports, and
compiling goes on uncached when the cache cannot be used.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = functools.partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the machine code for later processes."""
    return _cached(function)


def loop(function: Function) -> Function:
    """A kernel that neither makes nor returns an array. Without reference counts it compiles and runs faster."""
    return _cached(function, _nrt=False)


def step(function: Function) -> Function:
    """A `loop` that only kernels call, and whose code is kept with theirs."""
    return cast(Function, _njit(_nrt=False, no_cpython_wrapper=True, forceinline=True)(function))


def _cached(function: Function, **options: bool) -> Function:
    compiled: Any = _njit(**options)(function)
    folder = _cache_folder(Path(function.__code__.co_filename))
    if folder is not None and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        with contextlib.suppress(OSError, RuntimeError):
            compiled._cache = _SharedCache(function, folder)
    return cast(Function, compiled)


@functools.cache
def _announce_compiling() -> None:
    """A warning, since Python shows no lower level unless logging is set up."""
    logging.getLogger("mvflow").warning(
        "Compiling for this processor, which takes some seconds on a method's first use. The code is kept in %s.",
        _cache_root(),
    )


class _SharedCache(FunctionCache):
    """A cache that several processes may fill at once, and whose faults only cost a compilation."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            config.CACHE_DIR = previous
        self._cache_file = _Entries(folder / self._impl.filename_base)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Unlike numba's, this does not set up the compiler, which takes longer than all the loading."""
        code = None
        with contextlib.suppress(Exception):  # an entry that is absent or unusable is compiled again
            rtsys.initialize(target_context)
            code = self._load_overload(sig, target_context)
        if code is None:
            _announce_compiling()
        return code

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _Entries:
    """A file for each key, which is a signature and a target. It holds that key and a checksum.

    numba numbers its files and keeps an index of them, which a failed or concurrent save can leave pointing
    at the code for other types.
    """

    def __init__(self, stem: Path) -> None:
        self.stem = stem

    def _path(self, key: Any) -> Path:
        return Path(f"{self.stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.code")

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        saved_key, code = pickle.loads(content[32:])
        return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        with tempfile.TemporaryDirectory(dir=self.stem.parent) as folder:
            partial = Path(folder, "partial")
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(self._path(key))

    def flush(self) -> None:
        for path in self.stem.parent.glob(f"{self.stem.name}.*.code"):
            path.unlink(missing_ok=True)


@functools.cache
def _cache_folder(source: Path) -> Path | None:
    root = _cache_root()
    if root is None or not source.is_file():
        return None
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(_with_imports(source, set())):
        digest.update(path.read_bytes())
    return root / f"{source.stem}-{digest.hexdigest()[:16]}"


def _with_imports(source: Path, seen: set[Path]) -> set[Path]:
    if source not in seen and source.is_file():
        seen.add(source)
        for name in re.findall(r"^from mvflow\.kernels\.([\w.]+) import", source.read_text("utf-8"), re.M):
            _with_imports(Path(__file__).parent / f"{name.replace('.', '/')}.py", seen)
    return seen


@functools.cache
def _cache_root() -> Path | None:
    """The first folder that only this user can write to: the cache holds code."""
    chosen = os.environ.get("MVFLOW_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    first = Path(chosen) / "mvflow-kernels" if chosen else home / "mvflow"
    for folder in (first, Path(tempfile.gettempdir()) / f"mvflow-kernels-{os.getuid()}"):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.stat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o022 and os.access(folder, os.W_OK):
                return folder
    return None
