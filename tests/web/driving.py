"""Using the page as a reader does."""

import pytest

playwright = pytest.importorskip(
    "playwright.sync_api",
    reason="the review page was not tested in a browser: pip install playwright",
)
expect = playwright.expect
expect.set_options(timeout=30_000)
FIGURES = ("qt", "qtcf", "qtcb")


def press(page, *keys):
    """Type the keys, and wait until the page has acted on them all."""
    for key in keys:
        page.keyboard.press(key)
    page.evaluate("import('/static/state.js').then((s) => new Promise((done) => s.inTurn(done)))")


def middle(page, mark):
    box = page.locator(f"[data-mark={mark}]").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def on_screen(page):
    return [int(page.inner_text(f"#{name}")) for name in FIGURES]


def rounded(values):
    return [int(values[f"{name}_ms"] + 0.5) for name in FIGURES]


def shown_beat(page):
    return int(page.inner_text("#beat-title").split()[1]) - 1
