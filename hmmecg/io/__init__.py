"""Reading recordings. A file is recognised by its content, and each format has one module.

A format's module has ``open_stream(path, fs)``, and is imported only when that format is read.
It needs ``fs`` only where the file has no rate, and leaves the file's name out of its errors.
"""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from pathlib import Path

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import Recording, Stream
from hmmecg.io.archives import Unpacked
from hmmecg.io.detect import identify
from hmmecg.io.formats import reader_of
from hmmecg.io.inside import find
from hmmecg.io.limits import MAX_SAMPLES_IN_MEMORY, at_rate, check_shape, given_rate, reading
from hmmecg.io.scan import is_recording

__all__ = ["is_recording", "open_stream", "read"]


def read(
    path: str | os.PathLike[str], fs: float | None = None, *, override_fs: float | None = None
) -> Recording:
    """Read an ECG file of any supported format, recognised by its content.

    Parameters
    ----------
    path : str or path
        The file. A WFDB record may be named by its header, its signal file or its bare name.
        A path may go on through a zip or a file of many ECGs, as in ``cohort.npy/17``.
    fs : float, optional
        Sampling rate in Hz, for a file that has none. One that contradicts the file is an error.
    override_fs : float, optional
        The true rate in Hz, for a file whose own is wrong. Nothing is resampled.

    Returns
    -------
    Recording
        The ECG channels, in mV where the file gives a gain, with NaN for missing samples.
        ``metadata`` has ``format``, ``unit`` and the device's own measurements, such as
        ``machine_qt_ms``. It never has the patient's details.

    Raises
    ------
    InputError
        If the file is missing, damaged, of an unknown kind or has no rate.
    """
    stream = open_stream(path, fs, override_fs=override_fs)
    if stream.n_samples * len(stream.leads) > MAX_SAMPLES_IN_MEMORY:
        raise InputError(
            f"{path}: {stream.duration_s / 3600:.0f} hours of {len(stream.leads)} leads are too "
            "much to hold in memory. Give the path to analyze(), which reads it piece by piece."
        )
    with reading(path, named=True):
        return stream.load()


def open_stream(
    path: str | os.PathLike[str], fs: float | None = None, *, override_fs: float | None = None
) -> Stream:
    """Like `read`, but the samples of WFDB, EDF, ISHNE and EEG files stay on disk until needed."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A {type(path).__name__} is not a path. Give the name of an ECG file.")
    with reading(path):
        rate = given_rate(fs, override_fs)
        place = find(Path(path).expanduser().absolute())
        if place.key:
            stream = place.cohort().open(place.key, rate, str(path))
            stream = replace(stream, files=(place.path / place.key,))
        elif unpacked := place.unpack():
            stream = _open_unpacked(unpacked, rate, str(path))
        else:
            stream = _open_file(place.path, rate)
        stream = at_rate(stream, rate, overrule=override_fs is not None)
        check_shape(stream.n_samples, len(stream.leads), stream.fs)

    def read_stretch(start: int, stop: int) -> Floats:
        with reading(path):
            return stream.read(start, stop)

    return replace(stream, read=read_stretch)


def _open_file(path: Path, fs: float | None) -> Stream:
    module, file = identify(path)
    stream: Stream = reader_of(module).open_stream(file, fs)
    return replace(stream, files=stream.files or (file,))


def _open_unpacked(unpacked: Unpacked, fs: float | None, name: str) -> Stream:
    """A stream that keeps its temporary files, and like its warnings names only the user's."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HmmecgWarning)
        stream = _open_file(unpacked.file, fs)
    for warning in caught:
        message = str(warning.message).replace(str(unpacked.file), name)
        warnings.warn(message, warning.category, stacklevel=2)

    def read(start: int, stop: int, _kept: Unpacked = unpacked) -> Floats:
        return stream.read(start, stop)

    files = tuple(unpacked.origins[Path(os.path.normpath(file))] for file in stream.files)
    return replace(stream, read=read, files=files)
