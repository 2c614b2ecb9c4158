"""Rebuild the shipped hybrid model from the public databases.

    python training/build.py --data DATA      # about 45 minutes; needs the train extra

DATA holds the folders ludb, qtdb, rdb and nstdb; models/hybrid.md says where they are published.
Only the records listed beside this file are used. An interrupted run resumes from --work.
"""

from __future__ import annotations

import argparse
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from calibration import calibrated, with_network
from databases import Material, gather

from hmmecg.hmm.emissions.network import Network
from hmmecg.model.model import Model
from hmmecg.model.parameters import HybridParameters
from hmmecg.trainer.augmentation.augment import MILD, STRONG, Alterations
from hmmecg.trainer.hybrid import averaged

if TYPE_CHECKING:
    from hmmecg.trainer.network.torch_network import TorchNetwork


class Stage(NamedTuple):
    """`shares` are those of LUDB, RDB, QTDB's waves and QTDB's beat annotations."""

    steps: int
    learning_rate: float
    seed: int
    alterations: Alterations
    shares: tuple[float, ...]


FIRST = Stage(32_000, 5e-3, 0, STRONG, (0.34, 0.49, 0.11, 0.06))
SECOND = Stage(11_000, 1.5e-3, 1, MILD, (0.3, 0.55, 0.11, 0.04))
LIGHT = MILD._replace(
    retimed=0.1,
    reshaped=0.2,
    drugged=0.33,
    with_u=0.03,
    blocked=0.35,
    spoiled=0.6,
    drug_kinds={
        "flat": 0.2,
        "late": 0.06,
        "broad": 0.2,
        "carved": 0.05,
        "lobes": 0.37,
        "tail": 0.12,
    },
)
# Runs that differ only in their seed are up to 1 ms apart in error. Their mean beats most of them.
LAST = [Stage(1_500, 1e-3, seed, LIGHT, (0.33, 0.55, 0.09, 0.03)) for seed in range(2, 10)]
# For one lead's answer and for the joint one, chosen on the validation records and the drug strips:
# how far each goes from LUDB's habit toward RDB's and QTDB's.
LEANINGS = ((0.25, 0.0), (1.0, 0.0))


def trained(
    material: Material, stage: Stage, checkpoint: Path, start: TorchNetwork | None = None
) -> TorchNetwork:
    from hmmecg.trainer.network.descent import Schedule, train_network

    return train_network(
        *material.mixed(stage.shares),
        Schedule(
            stage.steps, stage.learning_rate, stage.seed, stage.alterations, start is not None
        ),
        start=deepcopy(start),
        noises=material.noises,
        checkpoint=checkpoint,
        progress=True,
    )


def finished(material: Material, start: TorchNetwork, work: Path) -> Network:
    runs = (trained(material, stage, work / f"{stage.seed}.pt", start) for stage in LAST)
    return averaged([run.export(LEANINGS) for run in runs])


def build_hybrid(material: Material, work: Path) -> HybridParameters:
    """The last stage runs twice. The twin that never sees the validation records is calibrated."""
    fitting = material.part(validation=False)
    first = trained(fitting, FIRST, work / "first.pt")
    second = trained(fitting, SECOND, work / "second.pt", first)
    twin = finished(fitting, second, work / "twin")
    final = finished(material, second, work / "final")
    return with_network(calibrated(twin, material), final, material)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--work", type=Path, default=Path("checkpoints"))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "models")
    args = parser.parse_args()
    material = gather(args.data)
    Model(build_hybrid(material, args.work), material.trained_on).save(args.out / "hybrid.hmm")


if __name__ == "__main__":
    main()
