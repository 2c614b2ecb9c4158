"""Keys that once gave final values which no reader meant, on the records where they did."""

import pytest
from review.conftest import Study
from typer.testing import CliRunner
from web.driving import expect, on_screen, press, rounded

from hmmecg.cli import app
from hmmecg.review.folder import Review

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")


@pytest.fixture
def opened(data, tmp_path, serve, visit):
    """Analyse one public record, and open it in the page."""

    def open_record(path):
        study = Study(tmp_path)
        arguments = ["analyze", str(data / path), "--out", str(study.folder)]
        assert CliRunner().invoke(app, arguments).exit_code == 0
        page = visit(serve(study.folder)[1])
        expect(page.locator("#beat-title")).to_contain_text("Median of")
        return study, page

    return open_record


def test_accepting_and_mending_an_outlier_leave_a_holters_values(opened):
    study, page = opened("mitdb/109.hea")
    before, beats = study.final("109"), study.exported("beats")
    windows = study.exported("windows")

    press(page, "a", "a", "a", "Shift+A", "Enter")
    accepted = study.final("109")  # its pool now has every window
    assert study.exported("windows")["qtcf_ms"].equals(windows["qtcf_ms"])
    assert accepted["qt_ms"] == pytest.approx(windows["qt_ms"].median(), abs=0.01)
    press(page, *["z"] * len(Review(study.folder).standing("109")))

    press(page, "q")
    outlier_ms = on_screen(page)[0]
    assert outlier_ms > before["qt_ms"] + 10
    press(page, *["ArrowLeft"] * round(min(outlier_ms - before["qt_ms"], 60) / 2), "Shift+C")
    expect(page.locator("#message")).to_contain_text("One beat does not correct a recording")
    assert not Review(study.folder).standing("109")
    press(page, "c")
    assert ((study.exported("beats")["qt_ms"] - beats["qt_ms"]).abs() > 0.01).sum() == 1
    assert study.final("109")["qtcf_ms"] == pytest.approx(before["qtcf_ms"], abs=0.5)

    press(page, "z", "q", "a", "a", "a", "Shift+A", "Enter")
    after = study.final("109")
    assert after["state"] == "accepted"
    assert after[["qt_ms", "qtcf_ms"]].tolist() == accepted[["qt_ms", "qtcf_ms"]].tolist()
    expect(page.locator("#summary")).to_contain_text(f"QTcF {rounded(after)[1]}")


def test_the_order_in_which_marks_are_accepted_does_not_matter(opened):
    study, page = opened("ludb/data/96.hea")
    shown = on_screen(page)
    for keys in (
        ["Shift+A"],
        ["m", "a", "a", "a", "Shift+A"],
        ["m", ".", ".", "a", ",", ",", ",", "a", "m", "a"],
    ):
        press(page, *keys)
        final = study.final("96")
        assert (rounded(final), final["state"]) == (shown, "accepted")
        press(page, *["z"] * len(Review(study.folder).standing("96")))
        page.reload()
        expect(page.locator("#beat-title")).to_contain_text("Median of")


def test_a_correction_is_exported_as_it_was_shown(opened):
    study, page = opened("ludb/data/11.hea")
    before = study.final("11")
    press(page, *["Shift+ArrowRight"] * 4)
    shown = on_screen(page)
    press(page, "c", "Shift+A")
    final = study.final("11")
    assert (rounded(final), final["state"]) == (shown, "corrected")
    assert final["qt_ms"] == pytest.approx(before["qt_ms"] + 40, abs=0.01)
