"""The arrays of a model file, each checked as it is taken."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.hmm.emissions.network import WIDENING_LAYERS, Network, layer_shapes
from hmmecg.hmm.topology import MAX_CHAIN, Topology
from hmmecg.judge.likelihood import LikelihoodBound


def by_field(*parts: Any) -> Columns:
    return {field.name: getattr(part, field.name) for part in parts for field in fields(part)}


@dataclass(frozen=True)
class Arrays:
    by_name: Columns

    def get(self, name: str, shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
        """A size of -1 stands for any."""
        values = self.by_name[name]
        sizes = zip(shape, values.shape, strict=False)
        if values.ndim != len(shape) or not values.size or any(0 <= n != own for n, own in sizes):
            raise ValueError(f"{name} has the wrong shape")
        if not np.isfinite(values).all():
            raise ValueError(f"{name} is not finite")
        return np.ascontiguousarray(values, dtype)

    def positive(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        if not ((values := self.get(name, shape)) > 0).all():
            raise ValueError(f"{name} is not positive")
        return values

    def topology(self, n_states: int, due_arcs: Iterable[tuple[int, int]]) -> Topology:
        trans = self.get("trans", (n_states, n_states))
        min_frames = self.get("min_frames", (n_states,), np.int64)
        # The kernels do not check their indices, so nothing odd may reach them.
        arcs = {(j, k) for j, k in np.argwhere(trans > 0).tolist() if j != k}
        in_range = (min_frames >= 1) & (min_frames <= MAX_CHAIN)
        if arcs != set(due_arcs) or not in_range.all() or not (np.diag(trans) > 0).all():
            raise ValueError("its states are not an ECG's")
        return Topology(trans, min_frames)

    def network(self, joint: bool = True) -> Network:
        widths = [self.get(f"network/{name}", (-1, -1)).shape[1] for name in WIDENING_LAYERS]
        return Network(
            {
                name: self.get(f"network/{name}", (s.taps * s.n_in + 1, s.n_out), np.float32)
                for name, s in layer_shapes(widths).items()
                if joint or not name.startswith("joint")
            }
        )

    def bound(self) -> LikelihoodBound:
        return LikelihoodBound(*self.get("bound", (len(fields(LikelihoodBound)),)).tolist())
