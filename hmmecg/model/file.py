"""The model file: a zip of `model.json` and NumPy arrays. It holds no pickle."""

from __future__ import annotations

import hashlib
import io
import json
import os
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmmecg._version import __version__
from hmmecg.core.errors import InputError
from hmmecg.core.files import atomic_path
from hmmecg.model.arrays import Arrays
from hmmecg.model.compat.loading import read_old
from hmmecg.model.parameters import HughesParameters, HybridParameters, Parameters

FORMAT = "hmmecg-model"
FORMAT_VERSION = Parameters.format_version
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
        "version": model.parameters.format_version,
        "package_version": __version__,
        "method": model.parameters.method,
        "hash": hash_parameters(model.parameters),
        "trained_on": model.trained_on,
        "notes": model.notes,
    }
    with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        # ZipInfo's fixed date makes equal models equal files.
        archive.writestr(zipfile.ZipInfo("model.json"), json.dumps(header, indent=1))
        for name, array in model.parameters.arrays().items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, array, allow_pickle=False)


def hash_parameters(parameters: Parameters) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(parameters.arrays().items()):
        digest.update(name.encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()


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
    stored = Arrays(
        {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
            if name.endswith(".npy")
        }
    )
    kind = HybridParameters if header["method"] == "hybrid" else HughesParameters
    trained_on = tuple(
        {"name": str(one["name"]), "sha256": str(one["sha256"]), "beats": int(one["beats"])}
        for one in header["trained_on"]
    )
    parameters = (
        read_old(header["method"], stored)
        if header["version"] < FORMAT_VERSION
        else kind.read(stored)
    )
    return Stored(parameters, trained_on, tuple(map(str, header["notes"])))
