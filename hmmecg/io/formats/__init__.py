"""One module or folder for each format, with those of a kind together."""

from importlib import import_module
from types import ModuleType


def reader_of(kind: str) -> ModuleType:
    """The module that reads this kind of file, imported only now."""
    module = import_module(f"{__name__}.{kind}")
    return import_module(f"{module.__name__}.reader") if hasattr(module, "__path__") else module
