// The chosen beat's marks while they are being moved.

import { clamp } from "./dom.js";
import { complain, say, state, update } from "./state.js";

// Where a missing mark first appears, in seconds from the R peak.
const USUAL_S = [-0.2, -0.1, -0.04, 0, 0.05, 0.14, 0.26, 0.36];

export const markNames = () => Object.keys(state.queue.marks);
export const marksOf = (beat) => Object.fromEntries(markNames().map((mark) => [mark, beat[mark]]));
export const movedMarks = () =>
  state.draft ? markNames().filter((mark) => state.draft[mark] !== state.beat[mark]) : [];

/** The state that shows a beat as it is stored. */
export const freshDraft = (beat) => ({ beat, draft: beat && marksOf(beat), edits: [] });

export function remember() {
  state.edits.push(state.draft);
}

export function place(mark, seconds) {
  const at = seconds === null ? null : clamp(seconds, 0, state.recording.duration_s);
  // Coming back to the stored place is no change, whatever rounding did on the way.
  const stored = state.beat[mark];
  const back = at !== null && stored !== null && Math.abs(at - stored) < 1e-5;
  update({ mark, draft: { ...state.draft, [mark]: back ? stored : at } });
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
  return clamp(state.beat.r_peak_s + USUAL_S[at], earliest, latest);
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

/** The draft's intervals in ms, NaN where a mark is missing. */
export function intervals() {
  const { draft, beat } = state;
  const between = (from, to) => 1000 * ((draft[to] ?? NaN) - (draft[from] ?? NaN));
  const rr = (beat.rr_ms ?? NaN) + 1000 * (draft.r_peak_s - beat.r_peak_s);
  const qt = between("qrs_onset_s", "t_offset_s");
  return {
    rr,
    qt,
    qtcf: qt / Math.cbrt(rr / 1000),
    qtcb: qt / Math.sqrt(rr / 1000),
    pr: between("p_onset_s", "qrs_onset_s"),
    qrs: between("qrs_onset_s", "qrs_offset_s"),
  };
}
