"""ECG intervals with a confidence for every beat.

The names in ``__all__`` and the module ``hmmecg.simulate`` are the public interface. Every other
module is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hmmecg._version import __version__ as __version__
from hmmecg.core.errors import HmmecgError as HmmecgError
from hmmecg.core.errors import HmmecgWarning as HmmecgWarning
from hmmecg.core.errors import InputError as InputError

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "Analysis": "analysis.result",
    "analyze": "analysis.api",
    "analyze_many": "batch.many",
    "FLAGS": "analysis.methods",
    "Summary": "measure.summary",
    "Recording": "core.recording",
    "read": "io",
    "Model": "model.model",
    "load_model": "model.model",
    "Segmenter": "toolkit.segmenter",
    "Segmentation": "toolkit.segmentation",
    "train": "trainer.api",
    "evaluate": "evaluation.api",
    "export": "review.export",
    "qt_variability": "qtv",
    "QTVariability": "qtv",
    "synchronise": "study.sync.run",
    "extract": "study.extraction.run",
    "drug_effect": "study.effect.trial",
}

if TYPE_CHECKING:  # the same names, for editors and type checkers
    from hmmecg import simulate as simulate
    from hmmecg.analysis.api import analyze as analyze
    from hmmecg.analysis.methods import FLAGS as FLAGS
    from hmmecg.analysis.result import Analysis as Analysis
    from hmmecg.batch.many import analyze_many as analyze_many
    from hmmecg.core.recording import Recording as Recording
    from hmmecg.evaluation.api import evaluate as evaluate
    from hmmecg.io import read as read
    from hmmecg.measure.summary import Summary as Summary
    from hmmecg.model.model import Model as Model
    from hmmecg.model.model import load_model as load_model
    from hmmecg.qtv import QTVariability as QTVariability
    from hmmecg.qtv import qt_variability as qt_variability
    from hmmecg.review.export import export as export
    from hmmecg.study.effect.trial import drug_effect as drug_effect
    from hmmecg.study.extraction.run import extract as extract
    from hmmecg.study.sync.run import synchronise as synchronise
    from hmmecg.toolkit.segmentation import Segmentation as Segmentation
    from hmmecg.toolkit.segmenter import Segmenter as Segmenter
    from hmmecg.trainer.api import train as train
else:
    __all__ = ["HmmecgError", "HmmecgWarning", "InputError", "__version__", *_HOMES]

    def __getattr__(name: str) -> object:
        if name == "simulate":
            return import_module("hmmecg.simulate")
        if name not in _HOMES:
            raise AttributeError(f"module 'hmmecg' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"hmmecg.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return sorted(__all__)
