"""The page in real Chromium."""

import re
import shutil

import pytest
from web.driving import expect, middle, on_screen, press, real_focus, rounded, settle, shown_beat

import hmmecg
from hmmecg.review.folder import Review

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")


def test_from_the_queue_to_a_trained_model(study, serve, visit):
    before = study.final("long")
    process, address = serve(study.folder)
    page = visit(address)
    waiting = page.locator("#items > div").count()
    expect(page.locator("#title")).to_have_text("flat")
    expect(page.locator("#left")).to_have_text(f"{waiting} of {waiting} left")
    press(page, "u")
    page.click("[data-name=long]")
    expect(page.locator("#title")).to_have_text("long")
    expect(page.locator("#reasons")).to_contain_text("500")

    # The calipers' distance gives the scale, so dragging by a tenth of it adds a tenth to QT.
    expect(page.locator("#beat-title")).to_contain_text("Median of")
    assert on_screen(page) == rounded(before)
    (onset_x, _), (x, y) = middle(page, "qrs_onset_s"), middle(page, "t_offset_s")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + (x - onset_x) / 10, y, steps=3)
    page.mouse.up()
    assert on_screen(page)[0] == pytest.approx(1.1 * before["qt_ms"], abs=3)
    press(page, "3", "ArrowLeft", "ArrowLeft", "Shift+ArrowLeft", "z")
    drafted = on_screen(page)
    assert drafted[0] == pytest.approx(1.1 * before["qt_ms"] + 4, abs=3)
    press(page, "c")
    expect(page.locator("#verdict")).to_contain_text("Corrected by Ada")
    assert on_screen(page) == drafted
    expect(page.locator("#left")).to_have_text(f"{waiting - 2} of {waiting} left")
    process.kill()
    process.wait()
    press(page, "Shift+U")
    expect(page.locator("#message")).to_contain_text("does not answer")

    page = visit(serve(study.folder)[1])
    page.select_option("#state-filter", "corrected")
    expect(page.locator("#title")).to_have_text("long")
    expect(page.locator("#history li")).to_have_count(1)
    for name in ("clean", "ectopic"):
        page.select_option("#state-filter", "all")
        page.click(f"[data-name={name}]")
        press(page, "a")
        expect(page.locator(f"[data-name={name}]")).to_contain_text("accepted")

    assert rounded(study.final("long")) == drafted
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
    assert not Review(study.folder).log

    press(other, "ArrowRight")
    press(page, "Shift+A")
    expect(page.locator("#title")).not_to_have_text("long")
    press(other, "c")
    expect(other.locator("#message")).to_contain_text("changed elsewhere")
    expect(other.locator("#state")).to_have_text("accepted")
    press(page, "z")
    expect(page.locator("#title")).to_have_text("long")
    expect(page.locator("#state")).to_have_text("accepted")
    press(page, "z")
    expect(page.locator("#state")).to_have_text("waiting")
    assert [decision.action for decision in Review(study.folder).log] == ["accept", "undo"]


def test_filters_views_help_and_text_that_looks_like_markup(study, serve, visit):
    markup = "<img src=x onerror=alert(1)>"
    path = study.ecgs / "clean.csv"
    path.write_text(path.read_text().replace("II,V5", "ECG <i>,ECG <b>", 1))
    path.rename(path.with_name("&lt;b&gt;.csv"))
    shutil.rmtree(study.folder)
    study.analyze()
    page = visit(serve(study.folder)[1])
    page.select_option("#state-filter", "all")
    page.select_option("#flag-filter", "ectopic")
    expect(page.locator("#items b")).to_have_text(["ectopic"])
    press(page, "m", "d")
    expect(page.locator("#verdict")).to_contain_text("left out of the median")

    page.select_option("#flag-filter", "")
    page.fill("#search", "lt")
    expect(page.locator("#lead option")).to_have_text(["ECG <i>", "ECG <b>"])
    expect(page.locator("#about")).to_contain_text("&lt;b&gt;.csv")
    page.fill("#note", markup)
    press(page, "Enter", "ArrowRight", "c")
    expect(page.locator("#history")).to_contain_text(markup)
    assert page.locator("img").count() == 0

    pictures = set()
    for key in ("l", "o", "s", "ArrowDown", "+", "]", "g", "v"):
        press(page, key)
        pictures.add(page.locator("#paper canvas").evaluate("canvas => canvas.toDataURL()"))
    assert len(pictures) >= 7
    press(page, "?")
    expect(page.locator("#help")).to_be_visible()


def test_a_sample_of_the_passed_recordings_is_tallied_by_what_changed(study, serve, visit):
    page = visit(serve(study.folder)[1])
    page.fill("#sample-size", "1")
    page.click("#draw")
    expect(page.locator("#left")).to_have_text("1 of 1 left")
    expect(page.locator("#state")).to_have_text("passed")

    # Only two have passed, so chance has no say in this draw.
    page.once("dialog", lambda question: question.accept())
    page.fill("#sample-size", "2")
    page.click("#draw")
    expect(page.locator("#left")).to_have_text("2 of 2 left")
    # Leaving out a beat of the median changes the values. The ectopic beat was never in it.
    for name, to_beat, tally in (("clean", "m", "0 accepted"), ("ectopic", "d", "1 accepted")):
        page.click(f"[data-name={name}]")
        expect(page.locator("#title")).to_have_text(name)
        press(page, to_beat, "u", "Enter", "m", "a")
        expect(page.locator("#sample-result")).to_have_text(f"{tally}, 1 corrected, 0 unmeasurable")


def test_a_long_recording_loads_only_the_stretch_in_view(study, serve, visit):
    study.save("holter", duration_s=300, fs=125, qt_ms=540)
    study.analyze()
    page = visit(serve(study.folder)[1] + "#holter")
    settle(page)
    with page.expect_response("**/api/stretch?*") as asked:
        page.click(
            "#trend", position={"x": page.locator("#trend").bounding_box()["width"] * 0.9, "y": 20}
        )
    times_s = [beat["r_peak_s"] for beat in asked.value.json()["beats"]]
    assert 255 < min(times_s) < 270 < max(times_s) < 285
    expect(page.locator("#beat-title")).to_have_text(re.compile(r"Beat 2[67]\d of"))


def test_a_beats_effect_is_shown_before_it_is_saved(study, serve, visit):
    page = visit(serve(study.folder)[1] + "#long")
    before, n_members = on_screen(page), int(page.inner_text("#beat-title").split()[2])
    press(page, "m", "x")
    expect(page.locator("#effect")).to_contain_text(f"{n_members} → {n_members - 1}")
    press(page, "Escape", "Shift+X")
    expect(page.locator("[data-command=undo]")).to_be_in_viewport(ratio=1)
    expect(page.locator("[data-command=confirm]")).to_be_in_viewport(ratio=1)
    expect(page.locator("#effect")).to_contain_text(f"QTcF {before[1]} → ")
    promised = int(re.search(r"QTcF \d+ → (\d+)", page.inner_text("#effect"))[1])
    assert not Review(study.folder).log
    deleted = shown_beat(page)
    press(page, "Enter")
    assert rounded(study.final("long"))[1] == promised

    box, at_s = page.locator("#strip").bounding_box(), study.program("long")["r_peak_s"][deleted]
    page.click("#strip", position={"x": box["width"] * at_s / 10, "y": 30}, modifiers=["Shift"])
    expect(page.locator("#preview h2")).to_contain_text("Add a beat")
    press(page, "Enter", "m")
    assert on_screen(page) == pytest.approx(before, abs=2)
    assert on_screen(page) == rounded(study.final("long"))


def test_a_holter_is_decided_by_groups_after_a_preview(holter, serve, visit):
    page = visit(serve(holter.folder)[1])
    n_groups = page.locator("#groups button").count()
    press(page, "j", *"25:10-26:00", "Enter")
    expect(page.locator("#preview h2")).to_contain_text("25:10 to 26:00")
    press(page, "Enter")
    assert holter.exported("beats").query("1510 < r_peak_s < 1560")["qt_ms"].isna().all()

    press(page, "j", *"7:00", "Enter")
    expect(page.locator("#beat-title")).to_have_text(re.compile(r"Beat 4[12]\d of"))
    press(page, "m", "a")
    expect(page.locator("#preview h2")).to_have_text("Accept 2 windows?")
    assert len(Review(holter.folder).log) == 1
    press(page, "Enter")
    expect(page.locator("#groups button")).to_have_count(n_groups - 1)
    for _ in range(n_groups - 1):
        press(page, "a", "Enter")
    expect(page.locator("#state")).to_have_text("corrected")  # by the stretch


def test_an_adjudicator_sees_both_reads_and_no_name(study, serve, visit):
    first = study.decide("long", "accept", scope="recording")
    study.connect("Bo", second_reader="Bo")
    second = study.move_median("long", 0.04)
    study.fix_codes()
    page = visit(serve(study.folder, "--blind")[1])
    page.select_option("#state-filter", "disputed")
    expect(page.locator("#state")).to_have_text("disputed")
    expect(page.locator("#reads")).to_contain_text(f"Ada (first): QT {rounded(first)[0]}")
    expect(page.locator("#reads")).to_contain_text(f"Bo (second): QT {rounded(second)[0]}")
    assert not re.search(r"\.csv|ecgs|clean|#long", page.content() + page.evaluate("location.hash"))
    press(page, "f")
    assert on_screen(page) == rounded(second)
    press(page, "a", "a")
    expect(page.locator("#preview h2")).to_contain_text("Adjudication")
    expect(page.locator("#effect")).to_contain_text("You are one of its readers")
    assert study.final("long")["state"] == "disputed"
    press(page, "Enter")
    assert rounded(study.final("long")) == rounded(second)
    press(page, "ArrowRight", "c")  # a change to what is settled is an adjudication too
    expect(page.locator("#effect")).to_contain_text("You are one of its readers")
    assert rounded(study.final("long")) == rounded(second)


def test_a_click_that_focuses_a_stale_window_signs_nothing(study, serve, visit):
    address = serve(study.folder)[1] + "#long"
    stale, other = visit(address), visit(address)
    real_focus(stale), real_focus(other)
    for moves in ([], ["3", "ArrowLeft"]):
        press(stale, *moves)
        other.bring_to_front()
        press(other, *["Shift+ArrowRight"] * 4, "c")
        shown, n_events = on_screen(stale), stale.evaluate("focused")
        stale.bring_to_front()
        stale.wait_for_function("(n) => window.focused > n", arg=n_events)
        settle(stale)  # as between a slow click's press and its release
        assert on_screen(stale) == shown
        n_decisions = len(Review(study.folder).log)
        stale.click(f"[data-command={'correct' if moves else 'accept'}]")
        expect(stale.locator("#message")).to_contain_text("your decision was not saved")
        assert len(Review(study.folder).log) == n_decisions
        assert on_screen(stale)[0] == pytest.approx(on_screen(other)[0] + 2 * bool(moves), abs=1)
    drafted = on_screen(stale)
    assert drafted != on_screen(other)
    press(stale, "c")
    assert rounded(study.final("long")) == drafted


def test_a_double_click_or_key_decides_on_one_ecg(study, serve, visit):
    page = visit(serve(study.folder)[1])
    page.select_option("#state-filter", "all")
    page.click("[data-name=long]")
    expect(page.locator("#title")).to_have_text("long")
    page.dblclick("[data-command=accept]", delay=150)
    expect(page.locator("#title")).not_to_have_text("long")
    second = page.inner_text("#title")
    press(page, "Escape")
    # The second key comes at the very moment when the next ECG appears, however busy the computer.
    page.evaluate("""new MutationObserver((_, observer) => {
        observer.disconnect();
        document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "a", bubbles: true }));
    }).observe(document.getElementById("title"), { childList: true })""")
    press(page, "a")
    expect(page.locator("#message")).to_contain_text("before you could see this one")
    assert [decision.name for decision in Review(study.folder).log] == ["long", second]


def test_the_search_takes_names_and_a_running_sample_is_kept_unless_given_up(study, serve, visit):
    page = visit(serve(study.folder)[1])
    page.select_option("#state-filter", "all")
    page.fill("#search", "ecgs")
    expect(page.locator("#no-match")).to_contain_text("Nothing matches")
    page.fill("#sample-size", "1")
    page.click("#draw")
    page.fill("#sample-size", "2")
    for answer, left in (("dismiss", "1 of 1 left"), ("accept", "2 of 2 left")):
        page.once("dialog", lambda dialog, answer=answer: getattr(dialog, answer)())
        page.click("#draw")
        expect(page.locator("#left")).to_have_text(left)
