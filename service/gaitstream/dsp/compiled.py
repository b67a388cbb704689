"""How every per-sample loop is compiled, and where the result is kept.

numba builds the kernels that a kernel calls, and the constants that it reads, into its machine code, yet
checks only the kernel's own file before using that code again. So each module's kernels are kept in a folder
named after its source and that of all that it imports.
"""

import hashlib
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

Record = Any
"""One element of a structured array, as a kernel sees it: its fields are attributes."""

_USER = os.geteuid() if os.name == "posix" else 0
_KEPT_VERSIONS = 3
"""Of each module, so that installs or branches that share a cache do not evict each other."""
# Parsing would slow every start. The linter allows no relative import, which this would miss.
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function, **options: Any) -> Function:
    """Compile with a disk cache. The GIL is released, so that a long upload does not stall live streams."""
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if _folder(function.__module__):
        compiled._cache = _Cache(function)  # what `cache=True` does, with our class
    return cast(Function, compiled)


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, which lets them use vector instructions."""
    return kernel(function, fastmath={"reassoc", "contract"})


@cache
def _source(module: str) -> str:
    """Empty for what is no module. It is read once, since an upgrade does not change a running process."""
    package, *inner = module.split(".")
    for folder in getattr(sys.modules.get(package), "__path__", ()):
        for path in (Path(folder, *inner, "__init__.py"), Path(folder, *inner).with_suffix(".py")):
            if path.is_file():
                return path.read_text("utf-8")
    return ""


@cache
def _imports(module: str) -> set[str]:
    """All that may name a module of ours in a module's import statements."""
    names = set()
    for parent, children in _IMPORT.findall(_source(module)):
        names |= {parent, *(f"{parent}.{child}".lstrip(".") for child in re.findall(r"[\w.]+", children))}
    return {name for name in names if name.split(".")[0] in ("gaitstream", module.split(".")[0])}


@cache
def _folder(module: str) -> Path | None:
    """Where a module's kernels are kept. With nowhere safe, each process compiles them."""
    if not _source(module):
        return None
    reached = {module}
    while more := set().union(*map(_imports, reached)) - reached:
        reached |= more
    key = hashlib.sha256("".join(map(_source, sorted(reached))).encode()).hexdigest()[:16]
    for root in (
        lambda: Path(chosen, "gaitstream") if (chosen := os.environ.get("NUMBA_CACHE_DIR")) else None,
        lambda: Path(__file__).with_name("__pycache__") / "kernels",
        lambda: _private(platformdirs.user_cache_path(), "gaitstream"),
        lambda: _private(Path(tempfile.gettempdir()), f"gaitstream-kernels-{_USER}"),
    ):
        with suppress(OSError, RuntimeError):  # the second is for want of a home
            if path := root():
                if not (path / module / key).is_dir():  # what is compiled already may be read-only
                    (path / module).mkdir(parents=True, exist_ok=True)
                    tempfile.TemporaryFile(dir=path / module).close()
                return path / module / key
    return None


def _private(parent: Path, name: str) -> Path | None:
    """A folder that no other user can fill or replace. Loading a kernel runs whatever its file holds."""
    if not parent.is_absolute():  # a `~` that stands for nothing
        return None
    folder = parent.resolve() / name
    folder.mkdir(0o700, parents=True, exist_ok=True)
    for path in (folder, *folder.parents) if os.name == "posix" else ():
        found = path.lstat()
        guarded = not found.st_mode & 0o022 or (path != folder and found.st_mode & stat.S_ISVTX)
        if found.st_uid not in (0, _USER) or not stat.S_ISDIR(found.st_mode) or not guarded:
            return None
    return folder


class _Locator(caching.InTreeCacheLocator):
    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator":
        self = cls(py_func, py_file)
        self._cache_path = str(_folder(py_func.__module__))
        return self

    def get_source_stamp(self) -> str:
        """The folder's name covers the source. Some versions of numba would go by the file's time."""
        return ""

    def ensure_cache_path(self) -> None:
        """numba calls this before it saves."""
        folder = Path(self._cache_path)
        folder.mkdir(exist_ok=True)
        others = sorted(set(folder.parent.iterdir()) - {folder}, key=os.path.getmtime, reverse=True)
        for stale in others[_KEPT_VERSIONS - 1 :]:
            shutil.rmtree(stale, ignore_errors=True)


class _Cache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = [_Locator]  # noqa: RUF012

    def _guard_against_spurious_io_errors(self) -> Any:
        """A cache that is full, read-only or gone costs time, and no more."""
        return suppress(OSError)
