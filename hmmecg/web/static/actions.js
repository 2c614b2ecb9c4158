// Making decisions. Whatever reaches beyond what is on the paper is previewed first.

import { get, post, unpackedMedian } from "./api.js";
import { $, clock, count, parseClock, whole } from "./dom.js";
import { disorder, freshDraft, movedMarks, requireSaved } from "./draft.js";
import {
  allowTimeToLook,
  findBeat,
  goToTime,
  openRecording,
  reload,
  show,
  showAgain,
  windowAt,
} from "./moving.js";
import { movesPool } from "./preview.js";
import { nextOpenName, noteState, setQueue } from "./queue.js";
import { complain, covered, hasWindows, inTurn, say, state, subject, update } from "./state.js";

const OUTCOMES = {
  accept: "accepted",
  correct: "corrected",
  unmeasurable: "marked unmeasurable",
  leave_out: "left out of the median",
  include: "put in the median",
  add: "added",
  delete: "deleted",
};
const PAUSE_MS = 80; // of a caliper, before its effect is asked for

function body({ name, revision, base }, decision) {
  const reviewer = $("reviewer").value.trim();
  if (!reviewer) throw new Error("Give your name under Reviewer, at the bottom right.");
  return { name, revision, base, reviewer, note: $("note").value, ...decision };
}

async function send(route, recording, decision) {
  try {
    return await post(route, body(recording, decision));
  } catch (error) {
    if (error.status === 409) await reload();
    if (error.status === 409 && movedMarks().length) error.message += " Your moved marks are kept.";
    throw error;
  }
}

function unpackedPreview(preview) {
  const [before, after] = [preview.before, preview.after].map((median) =>
    unpackedMedian(median, state.recording),
  );
  return { ...preview, before, after };
}

/** A decision on what is on the paper. */
function onPaper(action) {
  const { beat, draft } = state;
  const moved = action === "correct" ? movedMarks() : [];
  const marks = Object.fromEntries(moved.map((mark) => [mark, draft[mark]]));
  if (beat) return { action, scope: "beat", beat: beat.row, marks };
  if (hasWindows()) return { action, scope: "windows", windows: covered(), marks };
  return { action, scope: "recording", marks };
}

let [followed, timer] = [null, 0];

/** Keep the preview in step with the calipers. */
export function followDraft() {
  const { draft, recording, alone } = state;
  if (followed?.draft === draft && followed.alone === alone) return;
  const mine = (followed = { draft, alone });
  clearTimeout(timer);
  if (!movedMarks().length || disorder()) return;
  const current = () => followed === mine && !state.proposed;
  timer = setTimeout(async () => {
    try {
      const preview = await post("preview", body(recording, onPaper("correct")));
      if (current()) update({ preview: unpackedPreview(preview) });
    } catch (error) {
      if (!current()) return;
      if (error.status !== 409) return complain(error);
      update({ stale: true });
      complain({ message: "This recording was changed elsewhere. Esc shows its present values." });
    }
  }, PAUSE_MS);
}

/** Show a decision's effect. The same key saves it, but only Enter saves an adjudication. */
async function propose(decision, needsLook = () => true) {
  const again = JSON.stringify(decision) === JSON.stringify(state.proposed);
  if (again && !state.preview.adjudicates) return save(decision);
  const preview = unpackedPreview(await send("preview", state.recording, decision));
  if (!(preview.adjudicates || needsLook(preview))) return save(decision);
  update({ proposed: decision, preview });
  const keys = preview.adjudicates ? "Enter" : "Enter or the same key";
  say(`Nothing is saved yet. ${keys} saves it, and Esc drops it.`);
}

export const confirm = () => state.proposed && save(state.proposed);

export async function drop() {
  if (state.stale) await reload();
  else update({ ...freshDraft(subject()), stretchStart: null });
  say("");
}

export function decide(action) {
  if (action === "accept") requireSaved();
  const decision = onPaper(action);
  const reaches = decision.windows?.length > 1 || (state.beat && action === "unmeasurable");
  // A window's verdict shows its effect first only if it moves the recording's values.
  const pooling = decision.scope === "windows" && action !== "correct";
  return propose(decision, (preview) => reaches || (pooling && movesPool(preview)));
}

export function decideAll(action) {
  if (action === "correct" && state.beat) {
    throw new Error(
      "One beat does not correct a recording. C saves this beat alone. " +
        "For the recording, press Esc and M, and move the median beat's marks.",
    );
  }
  if (action === "correct") return decide(action);
  if (action === "accept") requireSaved();
  return propose({ action, scope: "recording" }, hasWindows);
}

function editBeat(action, more = {}) {
  requireSaved();
  if (!state.beat && !("at_s" in more)) throw new Error("Choose a beat first: click it, or press M.");
  return propose({ action, scope: "beat", beat: state.beat?.row, ...more });
}

export const toggleMember = () => editBeat(state.beat?.in_median ? "leave_out" : "include");
export const deleteBeat = () => editBeat("delete");
export const addBeat = (at_s) => editBeat("add", at_s === undefined ? {} : { at_s });

function proposeStretch(from, to) {
  requireSaved();
  const [at_s, end_s] = [Math.max(0, from), Math.min(to, state.recording.duration_s)];
  return propose({ action: "unmeasurable", scope: "stretch", at_s, end_s });
}

/** A stretch runs from one chosen beat or window to another, and holds both. */
export async function markStretch() {
  if (state.proposed?.scope === "stretch") return confirm();
  const { beat, median, recording, stretchStart } = state;
  const { start_s, end_s } = recording.windows;
  const here = beat
    ? [beat.beat_s - 0.2, beat.beat_s + 0.2]
    : [start_s[median.window], end_s[median.window]];
  if (stretchStart === null) {
    update({ stretchStart: here });
    return say(`The stretch begins at ${clock(Math.max(0, here[0]))}. Go to its end and press B.`);
  }
  await proposeStretch(Math.min(here[0], stretchStart[0]), Math.max(here[1], stretchStart[1]));
  update({ stretchStart: null });
}

export function setUpJump() {
  $("jump").addEventListener("keydown", ({ key, target }) => {
    if (key !== "Enter") return;
    const times = target.value.split(/[-–]|to/).map(parseClock);
    target.value = "";
    inTurn(async () => {
      const { duration_s } = state.recording;
      if (times.length > 2 || !(times[0] <= duration_s) || times.some(Number.isNaN)) {
        throw new Error(`Give a time from the start, such as 1:30, up to ${clock(duration_s, 0)}.`);
      }
      await goToTime(times[0], true);
      say("");
      if (times.length === 2) await proposeStretch(...times);
    });
  });
}

async function save(decision) {
  const { recording: before, beat, proposed, preview } = state;
  const { action, scope } = decision;
  const { recording, beat_s } = await send("decisions", before, decision);
  $("note").value = "";
  noteState(recording);
  if (recording.replicates_qtcf_ms.length) setQueue(await get("queue"));
  update(freshDraft(subject()));
  const how = proposed && preview.adjudicates ? ", in adjudication" : "";
  const done = `${title(decision, recording)} ${OUTCOMES[action]}${how}.${effect(before, recording)}`;

  // After a correction the page stays, so that what was saved can be seen.
  const onward = ["recording", "windows"].includes(scope) && action !== "correct";
  if (onward && recording.groups.length) {
    await show(recording);
    allowTimeToLook();
  } else if (onward && nextOpenName()) {
    await openRecording(nextOpenName());
    allowTimeToLook();
    update({ left: recording.name });
    return say(`${done} Z goes back to it.`);
  } else if (scope === "beat" && action === "accept") {
    const next = await findBeat(recording, beat.beat_s, "next_doubtful");
    await (next ? show(recording, { beat: next }) : showAgain(recording));
    if (next) allowTimeToLook();
  } else {
    await showAgain(recording, action === "add" ? beat_s : undefined);
  }
  say(`${done} ${onward && !recording.groups.length ? "Nothing is left in this list." : hint()}`);
}

function title({ action, scope, windows }, { name }) {
  if (scope === "beat") return action === "add" ? "A beat was" : `Beat ${state.beat.row + 1}`;
  return { stretch: "The stretch was", windows: count(windows?.length ?? 0, "window") }[scope] ?? name;
}

function effect(before, after) {
  const [from, to] = [before, after].map(({ summary }) => whole(summary.qt_ms));
  const same = from === to || after.summary.qt_ms === null;
  return same ? "" : ` The recording's QT is now ${to} ms (was ${from}).`;
}

function hint() {
  const { summary, groups } = state.recording;
  if (groups.length) return `${count(groups.length, "group")} left; D goes to the next.`;
  if (summary.state === "disputed") return "It differs from another read.";
  if (!["waiting", "reliable"].includes(summary.state)) return "It is settled; N goes to the next.";
  return state.beat ? "M shows the median beat." : "A accepts the median beat.";
}

/** Take back the last move of a caliper, or else your last decision on the recording shown. */
export async function undo() {
  say("");
  if (state.proposed) return drop();
  if (state.edits.length) return update({ draft: state.edits.pop(), preview: null });
  if (state.left) {
    await openRecording(state.left);
    return say("Z again undoes your decision on this recording.");
  }
  const { recording, beat_s, scope } = await send("decisions", state.recording, { action: "undo" });
  const beat = scope === "beat" ? await findBeat(recording, beat_s, "nearest") : null;
  await show(recording, { beat, window: beat_s === null ? undefined : windowAt(beat_s, recording) });
  if (recording.replicates_qtcf_ms.length) setQueue(await get("queue"));
  say(`Your last decision on ${recording.name} is undone.`);
}
