"""Users' names in a plot: in a font that has their letters, and on lines that fit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_USUAL = "DejaVu Sans"  # comes with Matplotlib, and has no Chinese, Japanese or Korean
_LIKELY = ("cjk", "hei", "msyh", "pingfang", "gothic", "unicode", "sans")


class Lettering:
    """`key` has each name that no installed font can draw, by what stands for it."""

    def __init__(self, names: Iterable[str]) -> None:
        names = list(dict.fromkeys(names))
        letters = {letter for name in names for letter in _one_line(name)}
        lacking = letters - _drawn(font_manager.findfont(_USUAL), letters)
        self.families = [_USUAL]
        for path in _installed() if lacking else ():
            if found := _drawn(path, lacking):
                self.families.append(_register(path))
                lacking -= found
            if not lacking:
                break
        self.key: dict[str, str] = {}
        for name in names:
            if not lacking.isdisjoint(self._with_stand_ins(name)):
                self.key[f"[{len(self.key) + 1}]"] = name

    def shown(self, text: str, width: int) -> str:
        """On lines of at most `width` narrow letters."""
        lines = [""]
        for word in re.findall(r"[^ -]*[ -]*", self._with_stand_ins(text)):
            if _width((lines[-1] + word).rstrip()) > width >= _width(word.rstrip()):
                lines.append("")
            for letter in word:
                if _width((lines[-1] + letter).rstrip()) > width:
                    lines.append("")
                lines[-1] += letter
        return "\n".join(line.strip() for line in lines)

    def apply(self, figure: Figure) -> Figure:
        if len(self.families) > 1:
            for text in figure.findobj(Text):
                text.set_fontfamily(self.families)
        return figure

    def _with_stand_ins(self, text: str) -> str:
        for stand_in, name in sorted(self.key.items(), key=lambda item: -len(item[1])):
            text = text.replace(name, stand_in)
        return _one_line(text)


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _installed() -> Iterator[str]:
    """Asked afresh, since Matplotlib's own list misses the fonts that came after it was made."""

    def rank(path: str) -> tuple[bool, int, str]:
        name = Path(path).name.lower()
        plain = not any(word in name for word in ("bold", "italic", "light", "black", "thin"))
        return not plain, min(k for k, word in enumerate((*_LIKELY, "")) if word in name), name

    paths = sorted(font_manager.findSystemFonts(), key=rank)
    return (path for path in paths if "lastresort" not in path.lower() and "unifont" not in path)


@cache
def _register(path: str) -> str:
    """As a family of its own with a normal weight, for want of which Matplotlib would complain."""
    family = f"hmmecg {len(font_manager.fontManager.ttflist)}"
    font_manager.fontManager.ttflist.append(
        font_manager.FontEntry(path, name=family, weight=400, size="scalable")
    )
    return family


def _drawn(path: str, letters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (RuntimeError, OSError):
        return set()
    return {letter for letter in letters if font.scalable and font.get_char_index(ord(letter))}
