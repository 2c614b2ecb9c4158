"""Rebuild the shipped hughes model from the public databases.

    python training/build_hughes.py --data DATA      # about 5 minutes; needs no PyTorch

DATA is as for build.py. The validation records are left out, as they are for hybrid.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from databases import Material, gather
from normal_beats import normal_beats

from hmmecg.judge.methods.hughes import HughesJudge
from hmmecg.measure.t_end import AS_DECODED
from hmmecg.model.model import Model
from hmmecg.model.parameters import HughesParameters
from hmmecg.trainer.hughes import draw_windows, fit_segmenter, topology_of

SHARES = (0.4, 0.4, 0.1, 0.1)  # of LUDB, RDB, QTDB's waves and QTDB's beat annotations
WINDOWS, STEPS = 60_000, 16_000


def build_hughes(material: Material) -> HughesParameters:
    windows = draw_windows(*material.mixed(SHARES), WINDOWS, material.noises, progress=True)
    waves = topology_of(material.ludb + material.qtdb)
    hmm = fit_segmenter(windows, waves, STEPS, progress=True)
    densities, bound = normal_beats(hmm, material)
    return HughesParameters(replace(hmm, normal_beats=densities), HughesJudge(bound), AS_DECODED)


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
