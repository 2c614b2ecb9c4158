"""The page in real Chromium."""

import re
import shutil

import pandas as pd
import pytest

import hmmecg
from hmmecg.review.reviewed import Reviewed

LEFT_OUT = "the review page was not tested in a browser: "
playwright = pytest.importorskip("playwright.sync_api", reason=LEFT_OUT + "pip install playwright")
expect = playwright.expect
expect.set_options(timeout=30_000)
pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    if not found:
        pytest.skip(LEFT_OUT + "install chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=found, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open an address in a new tab. No script may fail, and nothing may come from elsewhere."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 700}), []

    def open_tab(address):
        page, origin = context.new_page(), address.split("?")[0]
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda asked: asked.url.startswith(origin) or faults.append(asked.url))
        page.goto(address, timeout=120_000)
        expect(page.locator("#title")).not_to_be_empty()
        return page

    yield open_tab
    context.close()
    assert not faults


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def middle(page, mark):
    box = page.locator(f"[data-mark={mark}]").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def shown_beat(page):
    return int(page.inner_text("#beat-title").split()[1]) - 1


def test_from_the_queue_to_a_trained_model(study, serve, visit):
    program = study.program("long")
    process, address = serve(study.folder)
    page = visit(address)
    waiting = page.locator("#items > div").count()
    expect(page.locator("#title")).to_have_text("flat")
    expect(page.locator("#left")).to_have_text(f"{waiting} of {waiting} left")
    press(page, "Shift+U")
    expect(page.locator("#title")).to_have_text("long")
    expect(page.locator("#reasons")).to_contain_text("500")

    # The calipers' distance gives the scale, so dragging by a tenth of it adds a tenth to QT.
    dragged = shown_beat(page)
    (onset_x, _), (x, y) = middle(page, "qrs_onset_s"), middle(page, "t_offset_s")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + (x - onset_x) / 10, y, steps=3)
    qt_ms, rr_ms = 1.1 * program["qt_ms"][dragged], program["rr_ms"][dragged]
    assert int(page.inner_text("#qt")) == pytest.approx(qt_ms, abs=3)
    assert int(page.inner_text("#qtcf")) == pytest.approx(qt_ms / (rr_ms / 1000) ** (1 / 3), abs=3)
    page.mouse.up()
    press(page, "c")
    expect(page.locator("#verdict")).to_contain_text("Corrected by Ada")

    press(page, ",", "3", "ArrowLeft", "ArrowLeft", "Shift+ArrowLeft", "z", "c", "Shift+A")
    expect(page.locator("#left")).to_have_text(f"{waiting - 2} of {waiting} left")
    process.kill()
    process.wait()
    press(page, "Shift+U")
    expect(page.locator("#message")).to_contain_text("does not answer")

    page = visit(serve(study.folder)[1])
    page.select_option("#state-filter", "corrected")
    expect(page.locator("#title")).to_have_text("long")
    expect(page.locator("#history li")).to_have_count(3)
    for name in ("clean", "ectopic"):
        page.select_option("#state-filter", "all")
        page.click(f"[data-name={name}]")
        press(page, "Shift+A")
        expect(page.locator(f"[data-name={name}]")).to_contain_text("accepted")

    hmmecg.export(study.folder, study.root / "final.csv")
    beats = pd.read_csv(study.root / "final.csv").query("name == 'long'").reset_index()
    assert beats["qt_ms"][dragged] == pytest.approx(qt_ms, abs=3)
    assert beats["qt_ms"][dragged - 1] == pytest.approx(program["qt_ms"][dragged - 1] + 4, abs=0.01)
    model = hmmecg.train(study.folder, method="hughes")
    assert {record["name"] for record in model.trained_on} == {"clean", "ectopic", "long"}


def test_mistakes_are_refused_or_undone(study, serve, visit):
    address = serve(study.folder)[1] + "#long"
    page, other = visit(address), visit(address)
    qt = page.inner_text("#qt")
    press(page, *["Shift+ArrowLeft"] * 25, "c")
    expect(page.locator("#message")).to_contain_text("T end must come after")
    press(page, "n")
    expect(page.locator("#message")).to_contain_text("You have moved a mark")
    press(page, "Escape")
    expect(page.locator("#qt")).to_have_text(qt)
    assert not Reviewed(study.folder).log

    press(other, "ArrowRight")
    press(page, "Shift+A")
    expect(page.locator("#title")).not_to_have_text("long")
    press(other, "c")
    expect(other.locator("#message")).to_contain_text("changed elsewhere")
    expect(other.locator("#state")).to_have_text("accepted")
    press(page, "z")
    expect(page.locator("#title")).to_have_text("long")
    expect(page.locator("#state")).to_have_text("waiting")
    assert [decision.action for decision in Reviewed(study.folder).log] == ["accept", "undo"]


def test_filters_views_help_and_text_that_looks_like_markup(study, serve, visit):
    markup = "<img src=x onerror=alert(1)>"
    path = study.ecgs / "clean.csv"
    path.write_text(path.read_text().replace("II,V5", "ECG <i>,ECG <b>", 1))
    path.rename(path.with_name("&lt;b&gt;.csv"))
    study.analyze()
    page = visit(serve(study.folder)[1])
    page.select_option("#state-filter", "all")
    page.select_option("#flag-filter", "ectopic")
    expect(page.locator("#items b")).to_have_text(["ectopic"])
    press(page, "d")
    expect(page.locator("#verdict")).not_to_contain_text("reliable")

    page.fill("#sample-size", "1")
    page.click("#draw")
    expect(page.locator("#left")).to_have_text("1 of 1 left")
    expect(page.locator("#state")).to_have_text("reliable")
    page.select_option("#state-filter", "all")
    page.fill("#search", "&lt;")
    expect(page.locator("#lead option")).to_have_text(["ECG <i>", "ECG <b>"])
    expect(page.locator("#about")).to_contain_text("&lt;b&gt;.csv")
    page.fill("#note", markup)
    press(page, "Enter", "a")
    expect(page.locator("#history")).to_contain_text(markup)
    assert page.locator("img").count() == 0

    pictures = set()
    for key in ("l", "o", "s", "ArrowDown", "+", "]", "g", "v"):
        press(page, key)
        pictures.add(page.locator("#paper canvas").evaluate("canvas => canvas.toDataURL()"))
    assert len(pictures) >= 7
    press(page, "?")
    expect(page.locator("#help")).to_be_visible()


def test_a_long_recording_loads_only_the_stretch_in_view(study, serve, visit):
    study.save("holter", duration_s=300, fs=125, qt_ms=540)
    study.analyze()
    page = visit(serve(study.folder)[1] + "#holter")
    with page.expect_response("**/api/stretch?*") as asked:
        page.click(
            "#trend", position={"x": page.locator("#trend").bounding_box()["width"] * 0.9, "y": 20}
        )
    times_s = [beat["r_peak_s"] for beat in asked.value.json()["beats"]]
    assert 255 < min(times_s) < 270 < max(times_s) < 285
    expect(page.locator("#beat-title")).to_have_text(re.compile(r"Beat 2[67]\d of"))
