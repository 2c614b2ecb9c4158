"""Numba compilation with a cache that is never stale, and a notice on the first run."""

from __future__ import annotations

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

# Lets loops vectorise, but keeps the meaning of NaN and infinity, which the kernels rely on.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_IMPORT = re.compile(r"^from (hmmecg[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile on first use, unless ``NUMBA_DISABLE_JIT=1`` asks for plain Python.

    Numba caches beside the source or, where that is read-only, in the user's cache folder.
    """
    compiled: Any = numba.njit(fastmath=_FAST_MATH, error_model="numpy", nogil=True)(function)
    if compiled is not function:
        with suppress(RuntimeError):  # neither place can be written to
            compiled._cache = _Cache(function)
    return cast(F, compiled)


class _Cache(FunctionCache):
    """Compiled code holds the kernels and constants of other files, which Numba does not watch."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _digest(function.__module__)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # on a full disk, run without the cache
            super().save_overload(signature, compiled)


@cache
def _digest(module: str) -> str:
    """Of the module's source, and that of every module of ours that it imports, at any depth."""
    seen = [module]
    for name in seen:
        seen += sorted(_source(name)[1] - set(seen))
    return hashlib.sha256(b"".join(_source(name)[0] for name in seen)).hexdigest()


@cache
def _source(module: str) -> tuple[bytes, frozenset[str]]:
    """Its text, and the modules that it may import. A name that is no module has neither."""
    path = Path(__file__).parents[2] / f"{module.replace('.', '/')}.py"
    text = path.read_bytes() if path.is_file() else b""
    imports = [(home, re.findall(r"\w+", names)) for home, names in _IMPORT.findall(text.decode())]
    submodules = [f"{home}.{name}" for home, names in imports for name in names if name.islower()]
    return text, frozenset([*(home for home, _ in imports), *submodules])


class _FirstRunNotice(event.Listener):
    told = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.told and module.startswith("hmmecg."):
            self.told = True
            print("hmmecg is compiling its kernels, once. This takes a while.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _FirstRunNotice())
