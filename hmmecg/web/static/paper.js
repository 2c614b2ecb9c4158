// Drawing the trace on ECG paper, with the waves shaded.

import { $, clamp, clock, label, PAPER, surface, whole } from "./dom.js";
import { drawGhosts, drawReads, drawReplicates, drawTangent } from "./overlays.js";
import { intervals, movedMarks } from "./draft.js";
import { calibration, levels, strokeLead } from "./signal.js";
import { leadIndex, sheet, speed, state, subject } from "./state.js";
import { geometry, LABELS_PX } from "./view.js";

const INK = "#161c22";
const WAVES = [
  ["p_onset_s", "p_offset_s", "0 158 115"],
  ["qrs_onset_s", "qrs_offset_s", "230 159 0"],
  ["t_onset_s", "t_offset_s", "0 114 178"],
];

export function drawPaper() {
  const { pen } = surface($("paper").querySelector("canvas"));
  if (!sheet()) return;
  const view = geometry();
  const rows = leadRows(view);
  const chosen = rows.find(({ lead }) => lead === leadIndex());
  drawGrid(pen, view, rows[0].y);
  for (const beat of state.beat ? state.stretch.beats : []) {
    if (beat.row !== state.beat.row) shadeWaves(pen, view, beat, 0.06);
  }
  shadeWaves(pen, view, state.draft, state.beat ? 0.15 : 0.09);
  drawProgram(pen, view);
  const pxPerMv = view.pxPerMm * state.gain * calibration().factor;
  if (!state.beat) drawGhosts(pen, view, chosen.y, pxPerMv);
  drawLeads(pen, view, rows.filter((row) => row !== chosen), pxPerMv);
  if (!state.beat) drawReplicates(pen, view, chosen.y, pxPerMv);
  drawLeads(pen, view, [chosen], pxPerMv);
  if (!state.beat) {
    if (state.layout !== "separate") drawTangent(pen, view, chosen.y, pxPerMv);
    drawReads(pen, view);
  } else if (state.proposed?.action === "add") {
    pen.fillStyle = "#c24e00";
    pen.fillRect(view.x(state.preview.beat_s) - 1, 0, 2, view.height);
    label(pen, "New beat", view.x(state.preview.beat_s) + 5, 58, "#c24e00", true);
  }
  drawScale(pen, view);
  drawQt(pen, view);
}

/** The leads to draw and the height of each one's baseline. */
function leadRows({ height, rowPx, pxPerMm }) {
  const [{ leads }, chosen] = [state.recording, leadIndex()];
  const middle = height / 2 + state.lift * pxPerMm;
  if (state.layout === "separate") {
    const first = middle + (LABELS_PX.top - LABELS_PX.bottom - (leads.length - 1) * rowPx) / 2;
    return leads.map((_, lead) => ({ lead, y: first + lead * rowPx }));
  }
  const others = state.layout === "one" ? [] : [...leads.keys()].filter((lead) => lead !== chosen);
  const drawn = [...others, chosen];
  const below = clamp(middleMv(drawn) * state.gain * pxPerMm + 10, -height / 5, height / 5);
  return drawn.map((lead) => ({ lead, y: middle + below }));
}

/** Half way between the lowest and the highest point of the chosen beat in these leads. */
function middleMv(leads) {
  const [{ baselines, factor }, at] = [calibration(), subject().r_peak_s ?? 0];
  const ends = leads.flatMap((lead) => {
    const { low, high } = levels(sheet(), lead, at - 0.1, at + 0.4);
    return [low - baselines[lead], high - baselines[lead]].filter(Number.isFinite);
  });
  return (factor * (Math.min(0, ...ends) + Math.max(0, ...ends))) / 2;
}

function drawGrid(pen, { width, height, pxPerMm, x }, baseline) {
  pen.fillStyle = PAPER;
  pen.fillRect(0, 0, width, height);
  for (const [mm, colour] of [
    [1, "#f9e6e3"],
    [5, "#eebcb7"],
  ]) {
    const step = mm * pxPerMm;
    if (step < 3) continue;
    const sharp = (at) => Math.round(at * devicePixelRatio) / devicePixelRatio;
    pen.fillStyle = colour;
    for (let at = x(0) % step; at < width; at += step) pen.fillRect(sharp(at - 0.5), 0, 1, height);
    for (let at = baseline % step; at < height; at += step)
      pen.fillRect(0, sharp(at - 0.5), width, 1);
  }
}

function shadeWaves(pen, { x, height }, marks, opacity) {
  for (const [onset, end, colour] of WAVES) {
    const from = marks[onset] ?? (onset === "t_onset_s" ? marks.qrs_offset_s : null);
    if (from === null || marks[end] === null) continue;
    pen.fillStyle = `rgb(${colour} / ${opacity})`;
    pen.fillRect(x(from), 0, x(marks[end]) - x(from), height);
  }
}

/** The program's 90% interval for the T end, and where it had put the marks that have moved. */
function drawProgram(pen, { x, width, height }) {
  const { program, qt_low_ms, qt_high_ms } = subject();
  if (qt_low_ms !== null && program.qrs_onset_s !== null) {
    const [low, high] = [qt_low_ms, qt_high_ms].map((ms) => x(program.qrs_onset_s + ms / 1000));
    pen.fillStyle = "rgb(31 41 51 / 0.14)";
    pen.fillRect(low, 0, high - low, height);
    pen.fillStyle = "#5d6975";
    pen.fillRect(low, height - 42, high - low, 3);
    const text = `90% interval ${whole(qt_low_ms)}–${whole(qt_high_ms)}`;
    const wide = pen.measureText(text).width;
    const left = high + wide + 12 < width ? high + 6 : x(program.qrs_onset_s) - wide - 6;
    label(pen, text, left, height - 37, "#47525d");
  }
  pen.fillStyle = "#5d6975";
  for (const [mark, at] of Object.entries(program)) {
    if (at === null || at === state.draft[mark]) continue;
    for (let y = 44; y < height; y += 12) pen.fillRect(x(at) - 0.5, y, 1, 6);
  }
}

function drawLeads(pen, { from, to, x }, rows, pxPerMv) {
  const { baselines } = calibration();
  for (const { lead, y } of rows) {
    const chosen = lead === leadIndex();
    const faint = state.layout === "overlaid" && !chosen;
    pen.strokeStyle = faint ? "rgb(52 84 120 / 0.5)" : INK;
    pen.lineWidth = chosen && state.layout !== "separate" ? 1.7 : 1;
    strokeLead(pen, sheet(), lead, from, to, x, (mv) => y - (mv - baselines[lead]) * pxPerMv);
    if (!faint) label(pen, state.recording.leads[lead], 6, y - 8, INK, true);
  }
}

function drawScale(pen, { from, to, x, width, height, pxPerS }) {
  const every = [0.1, 0.2, 1, 2, 5].find((seconds) => seconds * pxPerS > 90) ?? 10;
  for (let k = Math.max(0, Math.ceil(from / every)); state.beat && k * every < to; k++) {
    label(pen, clock(k * every, every < 1 ? 1 : 0), x(k * every) + 3, height - 5, "#5d6975");
  }
  const tall = calibration().inMv ? ` × ${5 / state.gain} mV` : "; height not calibrated";
  const text = `Large square: ${5000 / speed()} ms${tall}`;
  if (!state.beat) return label(pen, text, 8, height - 5, "#47525d");
  const calipersOnRight = x(state.beat.r_peak_s) > 0.6 * width;
  label(pen, text, calipersOnRight ? 8 : width - pen.measureText(text).width - 8, 16, "#47525d");
}

function drawQt(pen, { x, height }) {
  const { qt } = intervals();
  if (!Number.isFinite(qt)) return;
  const [from, to, y] = [x(state.draft.qrs_onset_s), x(state.draft.t_offset_s), height - 22];
  const colour = movedMarks().length ? "#c24e00" : "#0068a3";
  pen.fillStyle = colour;
  pen.fillRect(from, y, to - from, 2);
  const text = `QT ${whole(qt)}`;
  label(pen, text, (from + to - pen.measureText(text).width) / 2, y - 5, colour, true);
}
