"""A MATLAB, NumPy or HDF5 file that holds one ECG."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmecg.core.recording import Stream
from hmmecg.io.detect import head_of, holds_arrays
from hmmecg.io.formats import reader_of
from hmmecg.io.formats.arrays.cohort import Cohort
from hmmecg.io.formats.arrays.signal import from_labchart, from_variables
from hmmecg.io.formats.arrays.variables import flatten, texts_of
from hmmecg.io.limits import check_size


def open_stream(path: Path, fs: float | None) -> Stream:
    if holds_arrays(path.name, head_of(path)):
        return Cohort(path).open("", fs, str(path))
    from hmmecg.io.formats.arrays.matlab import read_variables

    check_size(path)
    name, variables = "MATLAB", dict(flatten(read_variables(path)))
    for start in ("EEG.", ""):
        if {f"{start}{field}" for field in ("data", "nbchan", "srate", "pnts")} <= set(variables):
            if texts_of(variables[f"{start}data"]):  # the name of the file with the samples
                return reader_of("eeg").open_stream(path, fs)
            name, variables = "EEGLAB", variables | {"units": np.array("uV")}
    if {"data", "datastart", "dataend", "titles", "samplerate"} <= set(variables):
        name, stream = "LabChart MATLAB", from_labchart(variables, str(path))
    else:
        stream = from_variables(variables, fs, str(path), trust_volts=name != "EEGLAB")
    return replace(stream, metadata={"format": name, **stream.metadata})
