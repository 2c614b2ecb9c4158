"""Rebuild the shipped models from the public databases.

    python training/build.py hughes --data DATA      # about a minute
    python training/build.py hybrid --data DATA      # about 90 minutes; needs the train extra

DATA holds the folders ludb, qtdb and nstdb as PhysioNet publishes them. Only the records listed
beside this file are used. An interrupted run resumes from --work.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from databases import N_FOLDS, Material, gather, with_loose_t_ends
from validation import calibrate

from hmmecg.fitting.examples import equal_records
from hmmecg.fitting.hughes import fit_bound, fit_hughes, topology_of
from hmmecg.hmm.model import Model, parameters_of
from hmmecg.hmm.network import Network

FINAL_STEPS, FOLD_STEPS = 20_000, 12_000
LEARNING_RATE = 6e-3
SHARES = (0.77, 0.14, 0.09)  # of LUDB, QTDB's waves, and QTDB's beat annotations
NOVELTY_COMPONENTS = 4
# The network places boundaries itself, so the minima need only rule out impossible waves.
LONGEST_MINIMA = (5, 1, 6, 1, 10, 1)


def build_network(material: Material, without_fold: int | None, work: Path) -> Network:
    from hmmecg.fitting.descent import Schedule, train_network

    name = "final" if without_fold is None else f"fold{without_fold}"
    finished = work / f"{name}.npz"
    if finished.exists():
        return Network(dict(np.load(finished)))
    examples, shares = [], []
    parts = (material.ludb, map(with_loose_t_ends, material.qtdb), material.beats_only)
    for part, share in zip(parts, SHARES, strict=True):
        used = [example for example in part if material.fold_of[example.record] != without_fold]
        examples += used
        shares += list(share * equal_records(used))
    steps, seed = (FINAL_STEPS, 0) if without_fold is None else (FOLD_STEPS, without_fold + 1)
    network = train_network(
        examples,
        np.array(shares),
        Schedule(steps, LEARNING_RATE, seed),
        noises=material.noises,
        checkpoint=work / f"{name}.pt",
        progress=True,
    )
    np.savez(finished, **network.weights)
    return network


def build_hybrid(material: Material, work: Path) -> Model:
    """The network sees every record. Its calibration comes from four that each miss a quarter."""
    examples = material.ludb + material.qtdb
    model = replace(
        parameters_of(fit_hughes(examples, NOVELTY_COMPONENTS, progress=True)),
        topology=topology_of(examples, LONGEST_MINIMA),
    )
    folds = [build_network(material, k, work) for k in range(N_FOLDS)]
    model = replace(model, network=build_network(material, None, work))
    model = replace(model, bound=fit_bound(examples, model, progress=True))
    return Model(replace(model, calibration=calibrate(material, model, folds)))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("method", choices=("hybrid", "hughes"))
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--work", type=Path, default=Path("checkpoints"))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "models")
    args = parser.parse_args()
    material = gather(args.data)
    if args.method == "hughes":
        model = fit_hughes(material.ludb + material.qtdb, progress=True)
    else:
        model = build_hybrid(material, args.work)
    replace(model, trained_on=material.trained_on).save(args.out / f"{args.method}.hmm")


if __name__ == "__main__":
    main()
