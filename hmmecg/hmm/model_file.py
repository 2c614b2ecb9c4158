"""The model file: a zip of `model.json` and NumPy arrays. It holds no pickle."""

from __future__ import annotations

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmmecg._version import __version__
from hmmecg.confidence.calibration import CLUES, Calibration
from hmmecg.confidence.ecg_calibration import SHAPE, EcgCalibration
from hmmecg.confidence.likelihood import LikelihoodBound
from hmmecg.core.errors import InputError
from hmmecg.core.files import atomic_path
from hmmecg.hmm.context import N_CONTEXT, N_SIGNED
from hmmecg.hmm.encoding import N_FEATURES
from hmmecg.hmm.mixtures import Mixtures
from hmmecg.hmm.network import ALL_LAYERS, LAYERS, Network
from hmmecg.hmm.novelty import N_NOVELTY_FEATURES, Novelty
from hmmecg.hmm.parameters import Parameters
from hmmecg.hmm.phase_mixtures import PhaseMixtures
from hmmecg.hmm.phases import N_PHASES, PHASE_ARCS
from hmmecg.hmm.topology import ARCS, MAX_CHAIN, N_STATES, Topology

FORMAT = "hmmecg-model"
FORMAT_VERSION = 2
MAX_BYTES = 64 << 20


class Stored(NamedTuple):
    parameters: Parameters
    trained_on: tuple[dict[str, Any], ...]
    notes: tuple[str, ...]


def is_model_file(path: Path) -> bool:
    """Whether it was saved as a model, of any version."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "model.json" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def write_model(model: Stored, path: str | os.PathLike[str]) -> None:
    header = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "package_version": __version__,
        "method": model.parameters.method,
        "hash": hash_parameters(model.parameters),
        "trained_on": model.trained_on,
        "notes": model.notes,
    }
    with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        # ZipInfo's fixed date makes equal models equal files.
        archive.writestr(zipfile.ZipInfo("model.json"), json.dumps(header, indent=1))
        for name, array in _arrays(model.parameters).items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, array, allow_pickle=False)


def hash_parameters(parameters: Parameters) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(_arrays(parameters).items()):
        digest.update(name.encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()


def _arrays(parameters: Parameters) -> dict[str, np.ndarray]:
    arrays = {
        "bound": np.array(astuple(parameters.bound)),
        "t_habit": np.array([parameters.t_habit]),
    }
    for part in (
        parameters.topology,
        parameters.mixtures,
        parameters.calibration,
        parameters.novelty,
        parameters.phase_mixtures,
    ):
        if part is not None:
            arrays |= {field.name: getattr(part, field.name) for field in fields(part)}
    if parameters.ecg_calibration is not None:
        arrays["ecg_calibration"] = parameters.ecg_calibration.weights
        arrays["tangent_pull"] = np.array([parameters.ecg_calibration.tangent_pull])
    if parameters.network is not None:
        arrays |= {f"network/{name}": matrix for name, matrix in parameters.network.weights.items()}
    return arrays


def read_model(path: Path) -> Stored:
    if not path.is_file():
        raise InputError(f"{path}: no such model file. Make one with `hmmecg train`.")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError("it is far too large")
            header = json.loads(archive.read("model.json"))
            if header["format"] != FORMAT:
                raise ValueError("it has another format")
            if header["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: this model has format version {header['version']}, newer than the "
                    f"{FORMAT_VERSION} that hmmecg {__version__} reads. Upgrade hmmecg."
                )
            model = _build(header, archive)
            if hash_parameters(model.parameters) != header["hash"]:
                raise ValueError("its parameters do not match their hash")
            return model
    except InputError:
        raise
    except Exception as error:  # zipfile, json and NumPy each fail in several ways
        raise InputError(
            f"{path}: not an hmmecg model, or a damaged one ({error}). "
            "Copy it again, or make a new one with `hmmecg train`."
        ) from None


def _build(header: dict[str, Any], archive: zipfile.ZipFile) -> Stored:
    def array(name: str, shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
        values = np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
        sizes = zip(shape, values.shape, strict=False)
        if values.ndim != len(shape) or not values.size or any(0 <= n != own for n, own in sizes):
            raise ValueError(f"{name} has the wrong shape")
        if not np.isfinite(values).all():
            raise ValueError(f"{name} is not finite")
        return np.ascontiguousarray(values, dtype)

    has_phases = header["method"] != "hybrid" and "centres.npy" in archive.namelist()
    topology = _topology(array, *((N_PHASES, PHASE_ARCS) if has_phases else (N_STATES, ARCS)))
    mixtures = novelty = phase_mixtures = None
    if has_phases or "variances.npy" in archive.namelist():
        novelty = Novelty(array("variances", (N_STATES, N_NOVELTY_FEATURES)))
    if has_phases:
        phase_mixtures = _phase_mixtures(array)
    elif novelty is None or header["method"] != "hybrid":
        weights = array("weights", (N_STATES, -1))
        mixtures = Mixtures(
            weights,
            array("means", (*weights.shape, N_FEATURES)),
            array("precisions", (*weights.shape, N_FEATURES, N_FEATURES)),
        )
    bound = LikelihoodBound(*array("bound", (len(fields(LikelihoodBound)),)).tolist())
    network = calibration = ecg_calibration = None
    if header["method"] == "hybrid":
        layers = ALL_LAYERS if "network/joint_head.npy" in archive.namelist() else LAYERS
        network = Network(
            {
                name: array(f"network/{name}", (s.taps * s.n_in + 1, s.n_out), np.float32)
                for name, s in layers.items()
            }
        )
        calibration = Calibration(*(array(f.name, (len(CLUES) + 1,)) for f in fields(Calibration)))
    if "ecg_calibration.npy" in archive.namelist():
        ecg_calibration = EcgCalibration(
            array("ecg_calibration", SHAPE), array("tangent_pull", (1,)).item()
        )
    trained_on = tuple(
        {
            "name": str(record["name"]),
            "sha256": str(record["sha256"]),
            "beats": int(record["beats"]),
        }
        for record in header["trained_on"]
    )
    notes = tuple(map(str, header["notes"]))
    t_habit = array("t_habit", (1,)).item()
    parameters = Parameters(
        topology,
        mixtures,
        bound,
        t_habit,
        network,
        calibration,
        ecg_calibration,
        novelty,
        phase_mixtures,
    )
    return Stored(parameters, trained_on, notes)


def _topology(
    array: Callable[..., np.ndarray], n_states: int, due_arcs: Iterable[tuple[int, int]]
) -> Topology:
    topology = Topology(array("trans", (n_states,) * 2), array("min_frames", (n_states,), np.int64))
    # The kernels do not check their indices, so nothing odd may reach them.
    arcs = {(j, k) for j, k in np.argwhere(topology.trans > 0).tolist() if j != k}
    in_range = (topology.min_frames >= 1) & (topology.min_frames <= MAX_CHAIN)
    if arcs != set(due_arcs) or not in_range.all() or not (np.diag(topology.trans) > 0).all():
        raise ValueError("its states are not an ECG's")
    return topology


def _phase_mixtures(array: Callable[..., np.ndarray]) -> PhaseMixtures:
    signed_axes = array("signed_axes", (-1, N_SIGNED), np.float32)
    size_axes = array("size_axes", (-1, N_CONTEXT - N_SIGNED), np.float32)
    log_weights = array("log_weights", (N_PHASES, -1))
    shape = (*log_weights.shape, len(signed_axes) + len(size_axes))
    widths = array("widths", shape)
    if not (widths > 0).all():
        raise ValueError("its widths are not positive")
    return PhaseMixtures(signed_axes, size_axes, log_weights, array("centres", shape), widths)
