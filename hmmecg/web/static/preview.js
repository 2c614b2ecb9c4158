// The effect of a decision, shown before it is saved.

import { $, clock, count, element, lines, surface, whole } from "./dom.js";
import { levels, strokeLead } from "./signal.js";
import { hasWindows, leadIndex, state, stateName } from "./state.js";

const FIGURES = { qt_ms: "QT", qtcf_ms: "QTcF", heart_rate_bpm: "rate" };
const IF_CHANGED = { qt_tangent_ms: "tangent QT", pr_ms: "PR", qrs_ms: "QRS" };
const VERDICT_SCOPES = ["windows", "recording"];

const moves = (key, before, after) => whole(before[key]) !== whole(after[key]);

/** Whether a decision on a long recording changes the values that are pooled over its windows. */
export const movesPool = ({ summary }) =>
  Object.keys({ ...FIGURES, ...IF_CHANGED }).some((k) => moves(k, state.recording.summary, summary));

export function drawPreview() {
  const { preview, proposed, beat, recording } = state;
  // On a short ECG's median beat, the large figures are the preview.
  $("preview").hidden = !preview || !(proposed || beat || hasWindows());
  if ($("preview").hidden) return;
  if (proposed) $("preview").scrollIntoView({ block: "nearest" });
  const { before, after, summary } = preview;
  const [heading, , canvas, buttons] = $("preview").children;
  const act = preview.adjudicates ? "Adjudication. " : "";
  heading.textContent = act + (proposed ? `${question(proposed, preview)}?` : "If you correct it");
  buttons.hidden = !proposed;
  const resized = before.n_beats !== after.n_beats;
  const oneWindow = preview.n_windows === 1 || beat;
  lines(
    "effect",
    preview.warning && element("b", "error", preview.warning),
    hasWindows() && oneWindow && changes("Window", before, after),
    hasWindows() && !oneWindow && reach(preview),
    changes("Recording", recording.summary, summary),
    hasWindows() && pooling(preview),
    standing(recording.summary, summary, proposed),
    resized && `Beats in the median: ${before.n_beats} → ${after.n_beats}`,
  );
  canvas.hidden = !(resized && before.trace && after.trace);
  if (!canvas.hidden) drawBoth(surface(canvas), before.trace, after.trace);
}

function question({ action, scope, at_s, end_s }, { n_windows, n_beats, beat_s }) {
  if (scope === "stretch") {
    return `Mark ${clock(at_s, 0)} to ${clock(end_s, 0)} (${count(n_beats, "beat")}) as unusable`;
  }
  const what = scope === "beat" ? "this beat" : hasWindows() ? count(n_windows, "window") : "this ECG";
  return {
    accept: `Accept ${what}`,
    correct: `Correct ${what}`,
    unmeasurable: `Mark ${what} as unmeasurable`,
    leave_out: "Leave this beat out of the median",
    include: "Put this beat in the median",
    delete: "Delete this beat",
    add: `Add a beat at ${clock(beat_s ?? 0, 2)}`,
  }[action];
}

function changes(title, before, after) {
  const others = Object.entries(IF_CHANGED).filter(([key]) => moves(key, before, after));
  const parts = [...Object.entries(FIGURES), ...others].flatMap(([key, name], k) => {
    const [from, to] = [whole(before[key]), whole(after[key])];
    return [k ? ", " : "", from === to ? `${name} ${to}` : element("b", "", `${name} ${from} → ${to}`)];
  });
  return element("span", "", `${title}: `, ...parts);
}

function pooling(preview) {
  const [from, to] = preview.n_pooled;
  const windows = `Windows in the pool: ${from === to ? to : `${from} → ${to}`}.`;
  return movesPool(preview) ? element("b", "", `This moves the pooled values. ${windows}`) : windows;
}

/** A verdict settles a recording, which needs no saying. */
function standing(before, after, proposed) {
  const expected = VERDICT_SCOPES.includes(proposed?.scope) && !after.needs_review;
  if (before.state === after.state || expected) return null;
  return element("b", "", `State: ${stateName(before.state)} → ${stateName(after.state)}`);
}

function reach({ n_windows, n_beats, qt_before_ms, qt_after_ms }) {
  const range = ([low, high]) => (low === null ? "none" : `${whole(low)}–${whole(high)}`);
  const [from, to] = [range(qt_before_ms), range(qt_after_ms)];
  const qts = from === to ? to : `${from} → ${to}`;
  return `${count(n_windows, "window")}, ${count(n_beats, "beat")}: QT ${qts}`;
}

function drawBoth({ pen, width, height }, before, after) {
  const { low, high } = levels(before, leadIndex(), before.from, before.to);
  const x = (seconds) => ((seconds - before.from) / (before.to - before.from)) * width;
  const y = (mv) => 3 + ((high - mv) / (high - low || 1)) * (height - 6);
  for (const [trace, strokeStyle, lineWidth] of [
    [before, "#9aa5b1", 2.5],
    [after, "#c24e00", 1],
  ]) {
    Object.assign(pen, { strokeStyle, lineWidth });
    strokeLead(pen, trace, leadIndex(), before.from, before.to, x, y);
  }
}
