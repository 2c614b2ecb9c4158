// Under the paper: the neighbouring beats with their QT, and for a long recording its QT trend.

import { goToTime } from "./actions.js";
import { $, duration, surface, whole } from "./dom.js";
import { levels, strokeLead } from "./signal.js";
import { inTurn, leadIndex, standing, state } from "./state.js";
import { geometry, stripSpan } from "./view.js";

const [GREY, AMBER, GREEN, BLUE] = ["#5d6975", "#b86e00", "#007a59", "#0068a3"];
const LOOKS = {
  reliable: [GREY, ""],
  cut_off: [GREY, ""],
  doubtful: [AMBER, " ?"],
  accepted: [GREEN, " ✓"],
  corrected: [GREEN, " ✓"],
  unmeasurable: [GREEN, " ×"],
};

export function setUpStrips() {
  const spans = { strip: stripSpan, trend: () => [0, state.recording.duration_s] };
  for (const [id, span] of Object.entries(spans)) {
    $(id).addEventListener("click", ({ offsetX }) => {
      if (!state.stretch) return;
      const [from, to] = span();
      inTurn(() => goToTime(from + ((to - from) * offsetX) / $(id).clientWidth, true));
    });
  }
}

export function drawStrips() {
  $("trend").hidden =
    !state.stretch || stripSpan()[1] - stripSpan()[0] >= state.recording.duration_s;
  const strip = surface($("strip"));
  if (state.stretch) drawStrip(strip);
  if (!$("trend").hidden) drawTrend(surface($("trend")));
}

function drawStrip({ pen, width, height }) {
  const [[from, to], view] = [stripSpan(), geometry()];
  const x = (seconds) => ((seconds - from) / (to - from)) * width;
  pen.fillStyle = "#eef3f7";
  pen.fillRect(x(view.from), 0, x(view.to) - x(view.from), height);
  for (const beat of state.stretch.beats) {
    const [colour, sign] = LOOKS[standing(beat)];
    const [left, right] = [
      x(beat.qrs_onset_s ?? beat.r_peak_s - 0.04),
      x(beat.t_offset_s ?? beat.r_peak_s + 0.06),
    ];
    if (beat.row === state.beat?.row) {
      pen.fillStyle = "#c6e0f0";
      pen.fillRect(left, 0, right - left, height - 17);
    }
    pen.fillStyle = colour;
    pen.fillRect(left, height - 17, right - left, 2);
    pen.fillText(whole(beat.qt_ms) + sign, left, height - 4);
  }
  const { low, high } = levels(leadIndex(), from, to);
  pen.strokeStyle = "#161c22";
  const y = (mv) => 4 + (high > low ? (high - mv) / (high - low) : 0.5) * (height - 25);
  strokeLead(pen, leadIndex(), from, to, x, y);
}

function drawTrend({ pen, width, height }) {
  const { overview, duration_s } = state.recording;
  const x = (seconds) => (seconds / duration_s) * width;
  const measured = overview.qt_ms.filter((qt) => qt !== null);
  const [low, high] = [Math.min(...measured) - 10, Math.max(...measured) + 10];
  const wide = Math.max(2, width / overview.at_s.length);
  overview.at_s.forEach((at, k) => {
    for (const [share, colour] of [
      [overview.decided[k], GREEN],
      [overview.doubtful[k], AMBER],
    ]) {
      Object.assign(pen, { fillStyle: colour, globalAlpha: share && 0.3 + 0.7 * share });
      pen.fillRect(x(at) - wide / 2, height - 6, wide, 6);
    }
    Object.assign(pen, { fillStyle: "#161c22", globalAlpha: 1 });
    const y = 15 + ((high - overview.qt_ms[k]) / (high - low)) * (height - 23);
    if (overview.qt_ms[k] !== null) pen.fillRect(x(at) - 1, y - 1, 2, 2);
  });
  pen.fillStyle = BLUE;
  pen.fillRect(x(state.centre) - 1, 0, 2, height);
  pen.fillStyle = GREY;
  const range = measured.length ? `, ${whole(low + 10)} to ${whole(high - 10)} ms` : "";
  pen.fillText(`QT over ${duration(duration_s)}${range}`, 6, 12);
}
