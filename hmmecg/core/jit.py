"""Numba compilation with a cache that always has a home, and a notice on the first run."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Lets loops vectorise, but keeps the meaning of NaN and infinity, which the kernels rely on.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: F) -> F:
    """Compile on first use.

    Numba caches beside the source or, where that is read-only, in the user's cache folder.
    """
    options: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy", "nogil": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither place can be written to
        return cast(F, numba.njit(**options)(function))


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
