"""Numba compilation with a cache that is never stale, and a notice on the first run."""

from __future__ import annotations

import gc
import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

# Lets loops vectorise, but keeps the meaning of NaN and infinity, which the kernels rely on.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (hmmecg[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


# For an index in an inner loop. Numba would else test it for being negative, and not vectorise.
unsigned = np.uint64


def kernel(function: F) -> F:
    """Compile on first use, unless ``NUMBA_DISABLE_JIT=1`` asks for plain Python.

    Numba caches beside the source or, where that is read-only, in the user's cache folder.

    A new user waits for every line. So a kernel on the usual path holds loops over numbers and
    nothing else: its caller makes the arrays, always of one type and layout, and it calls no
    other kernel, which would be compiled again inside it.
    """
    compiled: Any = numba.njit(function, fastmath=_FAST_MATH, **_OPTIONS)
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


class _WhileCompiling(event.Listener):
    """Tell the user once. And pause the garbage collector, which would take a tenth of the time."""

    told, paused_for = False, None

    def on_start(self, started: Any) -> None:
        if not (started.data["dispatcher"].py_func.__module__ or "").startswith("hmmecg."):
            return
        if gc.isenabled():
            self.paused_for = started.data
            gc.disable()
        if not self.told:
            self.told = True
            print("hmmecg is compiling its kernels, once. This takes a while.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        if ended.data is self.paused_for:
            self.paused_for = None
            gc.enable()


event.register("numba:compile", _WhileCompiling())
