"""Rebuild the shipped hughes model from the public databases.

    python training/build_hughes.py --data DATA      # about 5 minutes; needs no PyTorch

DATA is as for build.py. The validation records are left out, as they are for hybrid.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from databases import Material, gather
from normal_beats import with_normal_novelty

from hmmecg.fitting.hughes import draw_windows, fit_segmenter, topology_of
from hmmecg.hmm.model import Model
from hmmecg.hmm.parameters import Parameters

SHARES = (0.4, 0.4, 0.1, 0.1)  # of LUDB, RDB, QTDB's waves and QTDB's beat annotations
WINDOWS, STEPS = 60_000, 16_000


def build_hughes(material: Material) -> Parameters:
    windows = draw_windows(*material.mixed(SHARES), WINDOWS, material.noises, progress=True)
    waves = topology_of(material.ludb + material.qtdb)
    return with_normal_novelty(fit_segmenter(windows, waves, STEPS, progress=True), material)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "models")
    args = parser.parse_args()
    material = gather(args.data)
    parameters = build_hughes(material.part(validation=False))
    Model(parameters, material.trained_on).save(args.out / "hughes.hmm")


if __name__ == "__main__":
    main()
