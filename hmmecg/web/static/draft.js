// The marks on the paper while they are being moved.

import { clamp } from "./dom.js";
import { complain, say, sheet, state, subject, update } from "./state.js";

// Where a missing mark first appears, in seconds from the R peak.
const USUAL_S = [-0.2, -0.1, -0.04, 0, 0.05, 0.14, 0.26, 0.36];

export const markNames = () => Object.keys(state.queue.marks);
const marksOf = (beat) => Object.fromEntries(markNames().map((mark) => [mark, beat[mark]]));
export const movedMarks = () =>
  state.draft ? markNames().filter((mark) => state.draft[mark] !== subject()[mark]) : [];

/** The state that shows a beat or a median beat as it is stored. */
export const freshDraft = (shown) => ({
  draft: shown && shown.trace !== null ? marksOf(shown) : null,
  edits: [],
  proposed: null,
  preview: null,
});

export function requireSaved() {
  if (movedMarks().length) {
    throw new Error("You have moved a mark. Press C to save the correction, or Esc to drop it.");
  }
}

const rounded = (value) => Number(value.toFixed(6)); // as the server stores it

export function remember() {
  state.edits.push(state.draft);
}

export function place(mark, seconds) {
  const [from, to] = state.beat ? [0, state.recording.duration_s] : [sheet().from, sheet().to];
  const at = seconds === null ? null : rounded(clamp(seconds, from, to));
  // Coming back to the stored place is no change, whatever rounding did on the way.
  const stored = subject()[mark];
  const back = at !== null && stored !== null && Math.abs(at - stored) < 1e-5;
  const draft = { ...state.draft, [mark]: back ? stored : at };
  update({ mark, draft, proposed: null, preview: null });
  const wrong = disorder();
  if (wrong) complain(wrong);
  else say("");
}

/** Move the chosen mark, or put it on the paper if the beat lacks it. */
export function nudge(ms) {
  if (!state.draft) return;
  const { mark, draft } = state;
  remember();
  place(mark, draft[mark] === null ? firstPlace(mark) : draft[mark] + ms / 1000);
}

function firstPlace(mark) {
  const at = markNames().indexOf(mark);
  const present = (names) => names.map((name) => state.draft[name]).filter((s) => s !== null);
  const earliest = Math.max(...present(markNames().slice(0, at))) + 0.01;
  const latest = Math.min(...present(markNames().slice(at + 1))) - 0.01;
  return clamp(subject().r_peak_s + USUAL_S[at], earliest, latest);
}

export function removeMark() {
  if (!state.draft) return;
  if (state.mark === "r_peak_s") throw new Error("The R peak cannot be removed.");
  remember();
  place(state.mark, null);
}

/** The first two marks that are out of order, if any. The server checks again, and more. */
export function disorder() {
  const present = markNames().filter((mark) => state.draft[mark] !== null);
  const at = present.findIndex((mark, k) => k && state.draft[mark] < state.draft[present[k - 1]]);
  if (at < 0) return null;
  const marks = [present[at - 1], present[at]];
  const [first, second] = marks.map((mark) => state.queue.marks[mark]);
  return { marks, message: `${second} must come after ${first}.` };
}

/** The intervals in ms, NaN where a mark is missing. They are the stored ones until a mark moves. */
export function intervals() {
  const [{ draft, beat }, shown] = [state, subject()];
  if (!movedMarks().length) {
    const names = ["rr", "qt", "qtcf", "qtcb", "pr", "qrs"];
    return Object.fromEntries(names.map((name) => [name, shown[`${name}_ms`] ?? NaN]));
  }
  const between = (from, to) => rounded(1000 * ((draft[to] ?? NaN) - (draft[from] ?? NaN)));
  const meanRr = shown.rr_ms ?? state.preview?.after.rr_ms ?? NaN;
  const rr = beat ? (beat.rr_ms ?? NaN) + 1000 * (draft.r_peak_s - beat.r_peak_s) : meanRr;
  const qt = between("qrs_onset_s", "t_offset_s");
  return {
    rr,
    qt,
    qtcf: rounded(qt / Math.cbrt(rr / 1000)),
    qtcb: rounded(qt / Math.sqrt(rr / 1000)),
    pr: between("p_onset_s", "qrs_onset_s"),
    qrs: between("qrs_onset_s", "qrs_offset_s"),
  };
}
