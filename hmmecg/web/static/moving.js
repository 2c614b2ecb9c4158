// Going to a recording, a window or a beat.

import { ask, unpackedMedian } from "./api.js";
import { $ } from "./dom.js";
import { freshDraft, movedMarks, requireSaved } from "./draft.js";
import { neighbour, noteState } from "./queue.js";
import { groupOf, hasWindows, isDisputed, say, state, update } from "./state.js";
import { centreOn, loadStretch } from "./view.js";

const LOOK_MS = 500; // as long as a slow double click
const SAME_BEAT_S = 0.15;

export const findBeat = async (recording, at_s, go) =>
  (await ask("beat", recording, { at_s, go })).beat;

export const windowAt = (seconds, { windows } = state.recording) =>
  Math.max(
    0,
    windows.start_s.findLastIndex((start) => start <= seconds),
  );

async function medianOf(recording, window) {
  if (window === state.median?.window && recording === state.recording) return state.median;
  const own = window === recording.median.window ? recording : null;
  return unpackedMedian((own ?? (await ask("median", recording, { window }))).median, recording);
}

/** Show a single beat, or else a window's median beat. The page changes all at once. */
export async function show(recording, { beat = null, window, centre } = {}) {
  window = beat ? windowAt(beat.beat_s, recording) : (window ?? recording.median?.window);
  const median = recording.median ? await medianOf(recording, window) : null;
  centre ??= beat ? centreOn(beat) : (median?.at_s ?? 0);
  const view = { recording, median, beat, centre };
  const stretch = recording.problem ? null : await loadStretch({ ...state, ...view });
  noteState(recording);
  history.replaceState(null, "", `#${encodeURIComponent(recording.name)}`);
  if (recording.name !== state.recording?.name) {
    $("note").value = "";
    update({ lift: 0, medianPan: 0, stretchStart: null, seenFrom: performance.now() });
  }
  if (Boolean(beat) !== Boolean(state.beat)) update({ lift: 0, zoom: 1, medianPan: 0 });
  const alone = state.alone && recording === state.recording && window === state.median?.window;
  const stale = state.stale && recording === state.recording;
  update({ ...view, stretch, alone, stale, left: null, ...freshDraft(beat ?? median) });
}

/** Show a recording with new values, at the place that is on the paper. */
export async function showAgain(recording, seconds = state.beat?.beat_s) {
  const beat = seconds === undefined ? null : await findBeat(recording, seconds, "nearest");
  const window = Math.min(state.median?.window ?? 0, recording.windows.start_s.length - 1);
  await show(recording, { beat, window, centre: state.centre });
}

export async function openRecording(name) {
  requireSaved();
  say("");
  const recording = await ask("recording", { name }).catch((error) => {
    if (error.status !== 422) throw error;
    return unreadable(name, error.message);
  });
  await show(recording);
}

/** What is shown for a recording whose table is damaged, so that the queue can move past it. */
function unreadable(name, problem) {
  const summary = { state: "waiting", reasons: [] };
  return { name, file: name, problem, summary, leads: [], history: [] };
}

/** Show the recording as the server has it now. The marks that the reader has moved stay. */
export async function reload() {
  const [{ draft, beat }, moved] = [state, movedMarks()];
  await showAgain(await ask("recording", state.recording));
  allowTimeToLook();
  const sameBeat = Math.abs((state.beat?.beat_s ?? 0) - (beat?.beat_s ?? 0)) < SAME_BEAT_S;
  if (!(state.draft && sameBeat)) return;
  update({ draft: { ...state.draft, ...Object.fromEntries(moved.map((m) => [m, draft[m]])) } });
}

/** The click that gives a window the focus may be on Accept, so the values under it must stay. */
export async function checkForChange() {
  const { revision, problem } = await ask("recording", state.recording);
  if (problem !== state.recording.problem && !movedMarks().length) return reload();
  if (revision === state.recording.revision) return;
  update({ stale: true });
  say("This recording was changed elsewhere. Esc shows its present values.", "error");
}

/** For when the page has changed by itself. */
export const allowTimeToLook = () => update({ seenFrom: performance.now() + LOOK_MS });

export async function stepRecording(step) {
  requireSaved();
  const name = neighbour(step);
  if (name) await openRecording(name);
  else say(step > 0 ? "This is the last one in the list." : "This is the first one in the list.");
}

export async function stepBeat(go, otherwise) {
  requireSaved();
  // From the median beat, a step in either direction begins at the middle of the strip.
  const move = !state.beat && ["next", "previous"].includes(go) ? "nearest" : go;
  const beat = await findBeat(state.recording, state.beat?.beat_s ?? state.centre, move);
  if (beat) await show(state.recording, { beat });
  say(beat ? "" : otherwise);
}

export async function toggleMedian() {
  if (!state.beat) return stepBeat("nearest", "There is no beat.");
  requireSaved();
  await show(state.recording, { window: state.median.window, centre: state.centre });
  say("");
}

export async function goToWindow(window) {
  requireSaved();
  await show(state.recording, { window });
  say("");
}

export async function stepWindow(step) {
  const window = state.median.window + step;
  if (window in state.recording.windows.start_s) await goToWindow(window);
  else say(`This is the ${step > 0 ? "last" : "first"} window.`);
}

export async function stepDoubtful(step) {
  if (state.beat || !hasWindows()) {
    const go = step > 0 ? "next_doubtful" : "previous_doubtful";
    return stepBeat(go, "No other flagged beat is left in this recording.");
  }
  const { groups } = state.recording;
  if (!groups.length) return say("No doubtful window is left in this recording.");
  const at = groups.indexOf(groupOf(state.median.window));
  await goToWindow(groups.at(at < 0 ? 0 : (at + step) % groups.length)[0]);
}

/** Choose the beat at a time. Most of a beat comes after its R peak. */
export async function goToTime(seconds, centred) {
  const beat = await findBeat(state.recording, seconds - 0.1, "nearest");
  const near = beat && Math.abs(beat.r_peak_s - seconds) < 1;
  const centre = centred ? (near ? centreOn(beat) : seconds) : state.centre;
  if (!beat || beat.row === state.beat?.row) return update({ centre });
  requireSaved();
  await show(state.recording, { beat, centre });
}

export const toggleAlone = () => update({ alone: !state.alone, proposed: null, preview: null });

export function togglePerson() {
  if (state.recording.n_same_person) update({ showPerson: !state.showPerson });
  else say("No other ECG of this person is known. Start the review with --study TABLE.");
}

export async function otherRead() {
  requireSaved();
  const { name, base } = state.recording;
  if (!isDisputed()) return say("No reads of this recording are in dispute.");
  const next = (base + 1) % state.median.reads.length;
  const recording = await ask("recording", { name, base: next });
  await showAgain(recording);
  say(
    recording.base === base
      ? "The adjudication has begun from this read. Undo it with Z to choose the other."
      : "A adjudicates for this read. Or move its marks and press C.",
  );
}
