"""The parts of a page that needs no other file."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable, Mapping
from html import escape

import pandas as pd

from hmmecg.study.effect.report.content import as_text

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff; max-width: 56rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin: 2.2rem 0 .5rem; font-size: 1.25rem; border-bottom: 1px solid #cbd2d9; }
h3 { margin: 1.4rem 0 .3rem; font-size: 1rem; }
h2, h3 { break-after: avoid; }
figure { margin: 1rem 0; break-inside: avoid; }
figcaption, footer { color: #52606d; font-size: .87rem; }
img { display: block; max-width: 100%; }
div { overflow-x: auto; margin: .6rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .93rem; }
th, td { padding: .2rem .55rem; text-align: right; border-bottom: 1px solid #e4e7eb; }
td { white-space: nowrap; vertical-align: top; }
th { border-color: #7b8794; vertical-align: bottom; overflow-wrap: normal; }
th:first-child, td:first-child { text-align: left; padding-left: 0; white-space: normal; }
td:first-child { min-width: 8rem; max-width: 16rem; overflow-wrap: anywhere; }
.grouped td:first-child { min-width: 0; white-space: nowrap; }
tbody th { padding-top: .7rem; overflow-wrap: anywhere; }
tr, tbody, .note { break-inside: avoid; }
.note { border-left: 4px solid #e69f00; background: #fdf6e7; padding: .4rem .8rem;
        margin: .5rem 0; }
footer { margin-top: 2rem; }
@page { margin: 16mm;
        @bottom-right { content: counter(page) " / " counter(pages); font-size: 8pt; } }
@media print {
  html { font-size: 9.5pt; }
  body { font-size: 1rem; max-width: none; margin: 0; padding: 0; }
  div { overflow: visible; }
  p:has(+ div) { break-after: avoid; }
  img { max-height: 215mm; }
}
"""


def page(title: str, body: str) -> str:
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{_STYLE}</style>
<h1>{title}</h1>
{body}
</html>
"""


def table(rows: pd.DataFrame, headings: Mapping[str, str], grouped: bool = False) -> str:
    """Those of the `headings`' columns that it has.

    If `grouped`, the first is a heading over its rows, which stay on one page if they can.
    """
    cells = as_text(rows[[name for name in headings if name in rows]])
    if grouped:
        titles = cells.pop(cells.columns[0])
        body = "".join(
            f'<tbody><tr><th colspan="{cells.shape[1]}">{escape(title)}</th>\n{_rows(own)}</tbody>'
            for title, own in cells.groupby(titles, sort=False)
        )
    else:
        body = f"<tbody>{_rows(cells)}</tbody>"
    # A unit in brackets is not broken over two lines.
    names = (re.sub(r" (?=[^(]*\))", "\xa0", headings[name]) for name in cells)
    head = "".join(f"<th>{escape(name)}</th>" for name in names)
    kind = ' class="grouped"' * grouped
    return f"<div><table{kind}><thead><tr>{head}</thead>\n{body}</table></div>"


def _rows(cells: pd.DataFrame) -> str:
    rows = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in cells.to_numpy())
    return "".join(f"<tr>{row}\n" for row in rows)


def with_interval(
    rows: pd.DataFrame,
    names: tuple[str, str, str] = ("effect", "low", "high"),
    form: Callable[[float], str] = "{:z.2f}".format,
) -> list[str]:
    """Each row as "12.50 (10.30 to 14.70)"."""
    return [
        "-" if pd.isna(value) else form(value) + f" ({form(low)} to {form(high)})" * pd.notna(low)
        for value, low, high in rows[[*names]].to_numpy(float)
    ]


def figure(picture: bytes | None, caption: str) -> str:
    if picture is None:
        return ""
    data, text = base64.b64encode(picture).decode(), escape(caption)
    return (
        f'<figure><img alt="{text.partition(".")[0]}" src="data:image/png;base64,{data}">'
        f"<figcaption>{text}</figcaption></figure>"
    )
