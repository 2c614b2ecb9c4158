"""Using the page as a reader does."""

import pytest

playwright = pytest.importorskip(
    "playwright.sync_api",
    reason="the review page was not tested in a browser: pip install playwright",
)
expect = playwright.expect
FIGURES = ("qt", "qtcf", "qtcb")
_SEEN = """import("/static/state.js").then(async ({ state }) => {
    while (performance.now() < state.seenFrom + 5) await new Promise((go) => setTimeout(go, 10));
})"""


def settle(page):
    """Wait until the page has acted on every key and click."""
    page.evaluate("import('/static/state.js').then((s) => new Promise((done) => s.inTurn(done)))")


def press(page, *keys):
    """Type each key once the page has had the last, and has been there long enough to be seen."""
    for key in keys:
        settle(page)
        page.evaluate(_SEEN)
        page.keyboard.press(key)
    settle(page)


def real_focus(page):
    """Playwright makes every page think that it has the focus. Count the browser's own events."""
    session = page.context.new_cdp_session(page)
    for enabled in (True, False):
        session.send("Emulation.setFocusEmulationEnabled", {"enabled": enabled})
    page.evaluate("window.focused = 0; addEventListener('focus', (e) => (focused += e.isTrusted))")


def middle(page, mark):
    box = page.locator(f"[data-mark={mark}]").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def on_screen(page):
    return [int(page.inner_text(f"#{name}")) for name in FIGURES]


def rounded(values):
    return [int(values[f"{name}_ms"] + 0.5) for name in FIGURES]


def shown_beat(page):
    return int(page.inner_text("#beat-title").split()[1]) - 1
