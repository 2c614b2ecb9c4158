"""What the page says, and names that are long or not Latin."""

import re
import warnings

import pytest
from dosed_trial import dosed_trial, effect
from matplotlib.text import Text

from hmmecg.plots.study import lettering

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
LONG, CHINESE = "Hydroxypropylmethylcellulose-coated-ABC-123456-XRT", "盐酸莫西沙星片"


def test_the_page_has_verdicts_units_outliers_and_both_directions(tmp_path):
    table = dosed_trial(noise_ms=1).assign(unit="ng/mL")
    late = table["dose"].eq(400) & table["time_h"].eq(4)
    table["qt_ms"] -= 20 * late
    table["pr_ms"] = (
        160 + 50 * (late & table["subject"].eq("S0")) + 39 * (late & table["subject"].eq("S1"))
    )
    page = effect(table, positive_control="Drug").save(tmp_path)[-1].read_text("utf-8")
    text = re.sub(r"(<[^>]*>|\s)+", " ", page)
    for pattern in (
        r"By concentration .* Drug 100 100 ng/mL",
        r"Slope \(ms per ng/mL\) [-\d.]+ \([-\d.]+ to [-\d.]+\)",
        r"Drug 400 QTcF \(ms\) 1[0-3]\.\d\d \(.*?\) 2 h -1[5-8]\.\d\d \(.*?\) 4 h",
        r"PR &gt; 200 ms .* Drug 400 1 of 4",
        r"Assay sensitivity .* 96.67%",
    ):
        assert re.search(pattern, text), pattern


def test_long_names_are_wrapped_within_their_panels():
    figure = effect(
        dosed_trial((1, 2, 3)).drop(columns="concentration").replace("Drug", LONG)
    ).plot()
    figure.draw_without_rendering()
    titles = [text for text in figure.findobj(Text) if "Hydroxy" in text.get_text()]
    assert {re.sub(r"\s", "", title.get_text()) for title in titles} == {LONG + k for k in "123"}
    edges = [x for title in titles for x in title.get_window_extent().intervalx]
    assert edges == sorted(edges) and edges[-1] < figure.bbox.x1


@pytest.mark.parametrize("fonts", ["installed", "none"])
def test_chinese_names_are_drawn_or_stood_in_for_and_never_boxes(fonts, tmp_path, monkeypatch):
    if fonts == "none":
        monkeypatch.setattr(lettering.font_manager, "findSystemFonts", list)
    result = effect(dosed_trial().drop(columns="concentration").replace("Drug", CHINESE))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        page = result.save(tmp_path)[-1].read_text("utf-8")
    assert f"<td>{CHINESE} 400</td>" in page
    title = result.plot().axes[0].get_title("left")
    assert title == ("[1] 100" if f"[1] is {CHINESE}" in page else f"{CHINESE} 100")
    assert fonts == "installed" or title == "[1] 100"
