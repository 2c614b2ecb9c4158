// Under the paper: the neighbouring beats with their QT, and for a long recording its QT trend.

import { addBeat } from "./actions.js";
import { $, clock, duration, label, surface, whole } from "./dom.js";
import { goToTime, goToWindow, windowAt } from "./moving.js";
import { levels, strokeLead } from "./signal.js";
import { covered, hasWindows, inTurn, leadIndex, standing, state } from "./state.js";
import { geometry, stripSpan } from "./view.js";

const [GREY, AMBER, GREEN, BLUE] = ["#5d6975", "#b86e00", "#007a59", "#0068a3"];
const LOOKS = {
  reliable: [GREY, ""],
  cut_off: [GREY, ""],
  doubtful: [AMBER, " ?"],
  accepted: [GREEN, " ✓"],
  corrected: [GREEN, " ✓"],
  added: [GREEN, " +"],
  unmeasurable: [GREEN, " ×"],
};

export function setUpStrips() {
  const spans = { strip: stripSpan, trend: () => [0, state.recording.duration_s] };
  for (const [id, span] of Object.entries(spans)) {
    $(id).addEventListener("click", ({ offsetX, shiftKey }) => {
      if (!state.stretch) return;
      const [from, to] = span();
      const seconds = from + ((to - from) * offsetX) / $(id).clientWidth;
      inTurn(() => {
        if (id === "strip" && shiftKey) return addBeat(seconds);
        if (id === "trend" && hasWindows() && !state.beat) return goToWindow(windowAt(seconds));
        return goToTime(seconds, true);
      });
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
  if (state.beat) pen.fillRect(x(view.from), 0, x(view.to) - x(view.from), height);
  let free = -Infinity; // where the last label ended
  for (const beat of state.stretch.beats) {
    const [colour, sign] = LOOKS[standing(beat)];
    const [left, right] = [
      x(beat.qrs_onset_s ?? beat.r_peak_s - 0.04),
      x(beat.t_offset_s ?? beat.r_peak_s + 0.06),
    ];
    if (beat.in_median || beat.row === state.beat?.row) {
      pen.fillStyle = beat.row === state.beat?.row ? "#a9d2ec" : "#e3eff7";
      pen.fillRect(left, 0, right - left, height - 17);
    }
    pen.fillStyle = colour;
    pen.fillRect(left, height - 17, right - left, 2);
    if (left < free) continue;
    const text = whole(beat.qt_ms) + sign;
    pen.fillText(text, left, height - 4);
    free = left + pen.measureText(text).width + 3;
  }
  drawUnusable(pen, x, height);
  const { low, high } = levels(state.stretch, leadIndex(), from, to);
  pen.strokeStyle = "#161c22";
  const y = (mv) => 4 + (high > low ? (high - mv) / (high - low) : 0.5) * (height - 25);
  strokeLead(pen, state.stretch, leadIndex(), from, to, x, y);
  if (!$("trend").hidden) label(pen, clock(from, 0), 4, 12, GREY);
}

function drawUnusable(pen, x, height) {
  const { recording, proposed, stretchStart } = state;
  const marking = stretchStart === null ? [] : [stretchStart];
  if (proposed?.scope === "stretch") marking.push([proposed.at_s, proposed.end_s]);
  for (const [spans, colour] of [
    [recording.unusable, "rgb(93 105 117 / 0.25)"],
    [marking, "rgb(194 78 0 / 0.4)"],
  ]) {
    pen.fillStyle = colour;
    for (const [from, to] of spans) pen.fillRect(x(from), 0, Math.max(2, x(to) - x(from)), height);
  }
}

const windowsOverview = ({ start_s, end_s, qt_ms, state: states }) => ({
  at_s: start_s.map((start, k) => (start + end_s[k]) / 2),
  qt_ms,
  doubtful: states.map((name) => Number(name === "waiting")),
  decided: states.map((name) => Number(!["waiting", "reliable"].includes(name))),
});

function drawTrend({ pen, width, height }) {
  const { duration_s, windows } = state.recording;
  const overview = hasWindows() ? windowsOverview(windows) : state.recording.overview;
  const x = (seconds) => (seconds / duration_s) * width;
  pen.fillStyle = "#d4e8f5";
  for (const k of hasWindows() && !state.beat ? covered() : []) {
    pen.fillRect(x(windows.start_s[k]), 0, x(windows.end_s[k] - windows.start_s[k]), height);
  }
  drawUnusable(pen, x, height);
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
    if (overview.qt_ms[k] !== null) pen.fillRect(x(at) - 1, y - 1, 3, 3);
  });
  pen.fillStyle = BLUE;
  pen.fillRect(x(state.centre) - 1, 0, 2, height);
  pen.fillStyle = GREY;
  const range = measured.length ? `, ${whole(low + 10)} to ${whole(high - 10)} ms` : "";
  pen.fillText(`QT over ${duration(duration_s)}${range}`, 6, 12);
}
