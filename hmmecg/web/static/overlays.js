// What is drawn with a median beat: its tangent, other median beats, and disputed reads.

import { floats } from "./api.js";
import { count, label, whole } from "./dom.js";
import { movedMarks } from "./draft.js";
import { levelBefore, strokeLead } from "./signal.js";
import { replicatesDisagree, state } from "./state.js";

export const READ_COLOURS = ["#007a59", "#a3268c", "#9a5b00", "#0068a3"];
const VIOLET = "#6b3fc4";
const MAGENTA = "#b0007a";
const MAX_MAGNITUDE_PX = 130;

/** The magnitude over the leads from the QRS end on, and the tangent down to its baseline. */
export function drawTangent(pen, { x, from, to, width, height }, y0, pxPerMv) {
  const shown = movedMarks().length ? state.preview?.after : state.median;
  if (!shown?.tangent) return;
  const { magnitude, touch_s, touch_mv, baseline_mv, end_s } = shown.tangent;
  const curve = { ...shown.trace, leads: [floats(magnitude)] };
  const scale = Math.min(pxPerMv, MAX_MAGNITUDE_PX / touch_mv);
  const y = (mv) => y0 - mv * scale;
  const start = Math.max(from, (shown.qrs_offset_s ?? 0.06) + 0.02);
  pen.save();
  Object.assign(pen, { strokeStyle: VIOLET, fillStyle: VIOLET, lineWidth: 1.2 });
  pen.setLineDash([2, 2]);
  strokeLead(pen, curve, 0, start, to, x, y);
  pen.setLineDash([]);
  const [top_s, top_mv] = [1.8 * touch_s - 0.8 * end_s, 1.8 * touch_mv - 0.8 * baseline_mv];
  pen.beginPath();
  pen.moveTo(x(top_s), y(top_mv));
  pen.lineTo(x(end_s), y(baseline_mv));
  pen.lineWidth = 1.6;
  pen.stroke();
  pen.beginPath();
  pen.arc(x(end_s), y(baseline_mv), 3, 0, 2 * Math.PI);
  pen.fill();
  pen.restore();
  const text = "Magnitude and tangent";
  label(pen, text, width - pen.measureText(text).width - 8, height - 5, VIOLET);
}

function strokeGhost(pen, { x, from, to }, ghost, y0, pxPerMv) {
  // QRS onsets are laid on each other, so that the T ends compare as the QTs do.
  const { qrs_onset_s } = state.median;
  const shift = ghost.qrs_onset_s !== null && qrs_onset_s !== null ? qrs_onset_s - ghost.qrs_onset_s : 0;
  const level = levelBefore(ghost, 0, ghost.qrs_onset_s ?? -0.06) || 0;
  const y = (mv) => y0 - (mv - level) * pxPerMv;
  strokeLead(pen, ghost, 0, from - shift, to - shift, (s) => x(s + shift), y);
  if (ghost.t_offset_s !== null) pen.fillRect(x(ghost.t_offset_s + shift) - 1, y0 + 14, 2, 16);
}

/** The chosen lead of the windows that a decision covers, and of the person's other ECGs. */
export function drawGhosts(pen, view, y0, pxPerMv) {
  const { behind, alone, showPerson } = state;
  const others = (showPerson && behind?.person.filter((ghost) => !ghost.replicate)) || [];
  const kinds = [
    [alone ? [] : (behind?.group ?? []), "194 78 0", "similar window"],
    [others, "0 140 150", "other ECG"],
  ].filter(([ghosts]) => ghosts.length);
  kinds.forEach(([ghosts, colour, noun], row) => {
    pen.strokeStyle = pen.fillStyle = `rgb(${colour} / ${Math.max(0.12, 0.8 / ghosts.length ** 0.4)})`;
    for (const ghost of ghosts) strokeGhost(pen, view, ghost, y0, pxPerMv);
    label(pen, count(ghosts.length, noun), 8, view.height - 37 - 15 * row, `rgb(${colour})`, true);
  });
}

/** Replicates are drawn over the other leads, and unasked if they are why the ECG waits. */
export function drawReplicates(pen, view, y0, pxPerMv) {
  const wanted = state.showPerson || replicatesDisagree();
  const ghosts = (wanted && state.behind?.person.filter((ghost) => ghost.replicate)) || [];
  if (!ghosts.length) return;
  Object.assign(pen, { strokeStyle: MAGENTA, fillStyle: MAGENTA, lineWidth: 1.7 });
  for (const ghost of ghosts) strokeGhost(pen, view, ghost, y0, pxPerMv);
  const figures = ghosts.map((ghost) => whole(ghost.qtcf_ms)).sort().join(", ");
  label(pen, `${count(ghosts.length, "replicate")}: QTcF ${figures}`, 8, view.height - 22, MAGENTA, true);
}

/** Where each reader put the two ends of the QT. */
export function drawReads(pen, { x, height }) {
  state.median.reads.forEach(({ qrs_onset_s, t_offset_s, qt_ms, reviewer, state: outcome }, k) => {
    if (qt_ms === null || outcome === "waiting") return;
    const [colour, y] = [READ_COLOURS[k % READ_COLOURS.length], 62 + 22 * k];
    pen.fillStyle = colour;
    pen.fillRect(x(qrs_onset_s), y, x(t_offset_s) - x(qrs_onset_s), 2);
    for (const at of [qrs_onset_s, t_offset_s]) pen.fillRect(x(at) - 1, y, 2, height - y - 46);
    const text = `${reviewer}: QT ${whole(qt_ms)}`;
    const before = x(qrs_onset_s) - 1.2 * pen.measureText(text).width - 8; // clear of the T wave
    label(pen, text, Math.max(4, before), y + 5, colour, true);
  });
}
