"""The two kinds of element from which an aECG's values are read."""

from __future__ import annotations

from xml.etree.ElementTree import Element


def code_of(element: Element) -> str:
    code = element.find("code")
    return "" if code is None else code.get("code", "")


def quantity(element: Element | None, default: float) -> tuple[float, str]:
    """The number and its unit."""
    if element is None:
        return default, ""
    return float(element.get("value", default)), element.get("unit", "")
