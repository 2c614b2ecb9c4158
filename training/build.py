"""Rebuild the shipped models from the public databases.

    python training/build.py hughes --data DATA      # about a minute
    python training/build.py hybrid --data DATA      # about an hour; needs the train extra

DATA holds the folders ludb, qtdb and nstdb as PhysioNet publishes them. Only the records listed
beside this file are used. An interrupted run resumes from --work.
"""

from __future__ import annotations

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from databases import beat_example, training_noise, training_records
from validation import calibrate_on_folds

from hmmecg.arrays import Floats
from hmmecg.fitting.examples import Example, equal_records
from hmmecg.fitting.hughes import fit_bound, fit_hughes, topology_of
from hmmecg.hmm.model import Model
from hmmecg.hmm.network import Network
from hmmecg.study.train import load_examples

N_FOLDS = 4
FOLD_STEPS, FINAL_STEPS = 4000, 12_000
LEARNING_RATE = 6e-3
SHARES = (0.62, 0.28, 0.10)  # of LUDB, QTDB's waves, and QTDB's beat annotations
NOVELTY_COMPONENTS = 4
# The network places boundaries itself, so the minima need only rule out impossible waves.
LONGEST_MINIMA = (5, 1, 6, 1, 10, 1)


@dataclass(frozen=True)
class Material:
    ludb: list[Example]
    qtdb: list[Example]
    beats_only: list[Example]
    noises: list[Floats]
    fold_of: dict[str, int]
    trained_on: tuple[dict, ...]


def gather(data: Path) -> Material:
    ludb, qtdb = training_records(data, "ludb"), training_records(data, "qtdb")
    ludb_examples, ludb_entries, _ = load_examples(ludb, progress=True)
    qtdb_examples, qtdb_entries, _ = load_examples(qtdb, progress=True)
    return Material(
        ludb_examples,
        qtdb_examples,
        [example for example in map(beat_example, qtdb) if example is not None],
        training_noise(data),
        {record.name: k % N_FOLDS for part in (ludb, qtdb) for k, record in enumerate(part)},
        (*ludb_entries, *qtdb_entries),
    )


def build_network(material: Material, without_fold: int | None, work: Path) -> Network:
    from hmmecg.fitting.descent import Schedule, train_network

    name = "final" if without_fold is None else f"fold{without_fold}"
    finished = work / f"{name}.npz"
    if finished.exists():
        return Network(dict(np.load(finished)))
    examples, shares = [], []
    parts = (material.ludb, material.qtdb, material.beats_only)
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
        fit_hughes(examples, NOVELTY_COMPONENTS, progress=True),
        _topology=topology_of(examples, LONGEST_MINIMA),
    )
    folds = [replace(model, _network=build_network(material, k, work)) for k in range(N_FOLDS)]
    model = replace(model, _network=build_network(material, None, work))
    bound = fit_bound(examples, model, progress=True)
    unseen = {name: replace(folds[k], _bound=bound) for name, k in material.fold_of.items()}
    calibration = calibrate_on_folds(material.ludb, material.qtdb, material.noises, unseen)
    return replace(model, _bound=bound, _calibration=calibration)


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
