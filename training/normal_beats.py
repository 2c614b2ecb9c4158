"""The clean, normal beats that the shipped models' likelihood bound is fitted to."""

from __future__ import annotations

import numpy as np
from databases import Material

from hmmecg.hmm.delineator import Hmm
from hmmecg.hmm.normal_beats import NormalBeats
from hmmecg.judge.likelihood import LikelihoodBound
from hmmecg.trainer.calibration.normal_beats import fit_normal_beats
from hmmecg.trainer.examples import Example

SINUS = ("SR", "SB", "SI", "ST")  # how RDB's names begin
MAX_QRS_S = 0.12
MAX_RR_RATIO = 1.25  # of the longest to the shortest
MIN_RR_S = 0.5
MAX_HISS = 0.048  # leaves out the noisiest 6% of the leads
MAX_CHANGE = 0.06  # and 1% of the beats, which are far from both their neighbours


def normal_beats(hmm: Hmm, material: Material) -> tuple[NormalBeats, LikelihoodBound]:
    sinus = [e for e in material.rdb if e.record.rpartition("/")[2].startswith(SINUS)]
    normal = [example for example in sinus + material.ludb if is_normal(example)]
    return fit_normal_beats(hmm, normal, MAX_HISS, MAX_CHANGE, progress=True)


def is_normal(example: Example) -> bool:
    """A steady rhythm of narrow beats, each with its P wave."""
    marks = example.marks[None]
    rr_s = np.diff(marks["qrs_onset_s"])
    return bool(
        len(rr_s) > 2
        and rr_s.min() > max(MIN_RR_S, rr_s.max() / MAX_RR_RATIO)
        and np.isfinite(marks["p_onset_s"][1:]).all()
        and np.nanmax(marks["qrs_offset_s"] - marks["qrs_onset_s"]) < MAX_QRS_S
    )
