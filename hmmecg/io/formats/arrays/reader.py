"""A MATLAB, NumPy or HDF5 file that holds one ECG."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from hmmecg.core.recording import Stream
from hmmecg.io.detect import head_of, holds_arrays
from hmmecg.io.formats.arrays.cohort import Cohort
from hmmecg.io.formats.arrays.signal import from_labchart, from_variables
from hmmecg.io.formats.arrays.variables import flatten
from hmmecg.io.formats.eeg import from_eeglab
from hmmecg.io.limits import check_size


def open_stream(path: Path, fs: float | None) -> Stream:
    if holds_arrays(path.name, head_of(path)):
        return Cohort(path).open("", fs, str(path))
    from hmmecg.io.formats.arrays.matlab import read_variables

    check_size(path)
    variables = dict(flatten(read_variables(path)))
    eeg = {name.removeprefix("EEG."): value for name, value in variables.items()}
    if {"data", "nbchan", "srate", "pnts"} <= set(eeg):
        return from_eeglab(path, eeg)
    if {"data", "datastart", "dataend", "titles", "samplerate"} <= set(variables):
        name, stream = "LabChart MATLAB", from_labchart(variables, str(path))
    else:
        name, stream = "MATLAB", from_variables(variables, fs, str(path))
    return replace(stream, metadata={"format": name, **stream.metadata})
