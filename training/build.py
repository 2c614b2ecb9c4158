"""Rebuild the shipped hybrid model from the public databases.

    python training/build.py --data DATA      # about 80 minutes; needs the train extra

DATA holds the folders ludb, qtdb, rdb and nstdb; models/hybrid.md says where they are published.
Only the records listed beside this file are used. An interrupted run resumes from --work.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from databases import Material, gather, with_loose_t_ends
from ecg_calibration import calibrate_ecgs
from normal_beats import with_normal_novelty
from validation import calibrate

from hmmecg.confidence.likelihood import UNFITTED
from hmmecg.fitting.examples import equal_records
from hmmecg.fitting.hughes import topology_of
from hmmecg.hmm.model import Model
from hmmecg.hmm.network import Network
from hmmecg.hmm.parameters import Parameters

# Steps, learning rate, and the shares of LUDB, RDB, QTDB's waves and QTDB's beat annotations.
STAGES = (
    (9_000, 6e-3, (0.3, 0.52, 0.12, 0.06)),
    (20_000, 4e-3, (0.3, 0.52, 0.12, 0.06)),
)
# How far one lead's answer, and the joint one, go from LUDB's habit toward RDB's and QTDB's.
LEANINGS = ((0.5, 0.0), (1.0, 0.0))
# The network places boundaries itself, so the minima need only rule out impossible waves.
LONGEST_MINIMA = (5, 1, 6, 1, 10, 1)


def build_network(material: Material, work: Path) -> Network:
    from hmmecg.fitting.descent import Schedule, train_network

    loose = [with_loose_t_ends(example) for example in material.qtdb]
    parts = (material.ludb, material.rdb, loose, material.beats_only)
    network = None
    for stage, (steps, rate, shares) in enumerate(STAGES):
        network = train_network(
            [example for part in parts for example in part],
            np.concatenate([s * equal_records(p) for s, p in zip(shares, parts, strict=True)]),
            Schedule(steps, rate, seed=stage),
            start=network,
            noises=material.noises,
            checkpoint=work / f"stage{stage}.pt",
            progress=True,
        )
    return network.export(LEANINGS)


def build_hybrid(material: Material, network: Network) -> Parameters:
    """The validation records, which the network has not seen, give the calibration."""
    fitting = material.part(validation=False)
    topology = topology_of(fitting.ludb + fitting.qtdb, LONGEST_MINIMA)
    parameters = with_normal_novelty(Parameters(topology, None, UNFITTED, network=network), fitting)
    unseen = material.part(validation=True)
    parameters = replace(parameters, calibration=calibrate(unseen, parameters))
    return replace(parameters, ecg_calibration=calibrate_ecgs(unseen, parameters))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--work", type=Path, default=Path("checkpoints"))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "models")
    args = parser.parse_args()
    material = gather(args.data)
    network = build_network(material.part(validation=False), args.work)
    Model(build_hybrid(material, network), material.trained_on).save(args.out / "hybrid.hmm")


if __name__ == "__main__":
    main()
