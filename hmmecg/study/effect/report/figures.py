"""Which plots a result has, and what each is given."""

from __future__ import annotations

from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmmecg.measure.intervals import correct_qt
from hmmecg.plots.study import concentration as by_concentration
from hmmecg.plots.study.correction import plot_corrections
from hmmecg.plots.study.effect import draw_effect, plot_effect, plot_measures
from hmmecg.plots.study.lettering import Lettering
from hmmecg.study.effect.estimates.by_time import CONCERN_MS, OTHER_MEASURES
from hmmecg.study.effect.estimates.concentration import Exposure
from hmmecg.study.effect.findings import Findings


class Figures:
    def __init__(self, found: Findings) -> None:
        self.found, design = found, found.design
        names = [*design.arms["treatment"], *design.arms["label"], *map(str, design.baseline.days)]
        for model in found.exposure.models if found.exposure else ():
            names += [model.drug, model.unit]
        self.lettering = Lettering(names)
        self.y_label = f"ΔΔ{found.correction.name} (ms)"

    def effects(self, axes: Axes | None = None) -> Figure:
        effects = self.found.design.labelled(self.found.effects)
        if axes is not None:
            return draw_effect(axes, effects, self.y_label, CONCERN_MS, self.lettering)
        return plot_effect(effects, self.y_label, CONCERN_MS, self.lettering)

    def all(self) -> Iterator[tuple[str, Figure]]:
        found = self.found
        yield "effects.png", self.effects()
        if len(found.measures):
            measures = found.design.labelled(found.measures)
            yield "measures.png", plot_measures(measures, OTHER_MEASURES, self.lettering)
        if len(ecgs := found.correction.ecgs):
            values = {"QT": ecgs["qt_ms"], "QTcF": correct_qt(ecgs["qt_ms"], ecgs["rr_ms"])}
            yield (
                "correction.png",
                plot_corrections(ecgs, values | {found.correction.name: ecgs["qtc_ms"]}),
            )
        if found.exposure:
            yield from self._by_concentration(found.exposure)

    def _by_concentration(self, exposure: Exposure) -> Iterator[tuple[str, Figure]]:
        design, lettering = self.found.design, self.lettering
        drugs = [
            by_concentration.Drug(
                m.drug, m.unit, m.curves(), m.line.deciles(), m.predictions(), m.line.residuals()
            )
            for m in exposure.models
        ]
        yield (
            "concentration.png",
            by_concentration.plot_fits(drugs, self.y_label, CONCERN_MS, lettering),
        )
        yield "residuals.png", by_concentration.plot_residuals(drugs, lettering)
        course = self.found.effects.dropna(subset="effect").merge(exposure.course)
        units = exposure.predictions.dropna(subset="arm").set_index("arm")["unit"]
        course["unit"] = course["arm"].map(units)
        if len(course := design.labelled(course.dropna(subset="unit"))):
            yield (
                "hysteresis.png",
                by_concentration.plot_hysteresis(course, self.y_label, lettering),
            )
