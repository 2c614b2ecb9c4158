"""What made the marks in an exported file."""

from hmmecg._version import __version__


def provenance(method: str = "", model_hash: str = "") -> list[str]:
    """One phrase for the package, and one each for the method and the model if they are given."""
    given = {"hmmecg": __version__, "method": method, "model": model_hash}
    return [f"{name} {value}" for name, value in given.items() if value]
