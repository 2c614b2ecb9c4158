// Going to a recording or a beat, and making decisions.

import { get, post } from "./api.js";
import { $, count, whole } from "./dom.js";
import { freshDraft, movedMarks } from "./draft.js";
import { neighbour, nextOpenName, noteState } from "./queue.js";
import { say, state, update } from "./state.js";
import { centreOn, loadStretch } from "./view.js";

const OUTCOMES = { accept: "accepted", correct: "corrected", unmeasurable: "marked unmeasurable" };
const made = []; // this tab's decisions, for undo

function requireSaved() {
  if (movedMarks().length) {
    throw new Error("You have moved a mark. Press C to save the correction, or Esc to drop it.");
  }
}

const findBeat = async ({ name }, at_s, go) => (await get("beat", { name, at_s, go })).beat;

/** Load what is needed first, so that the page changes all at once. */
async function show(recording, beat, centre = centreOn(beat)) {
  const view = { ...state, recording, centre };
  const stretch = recording.problem ? null : await loadStretch(view);
  noteState(recording);
  history.replaceState(null, "", `#${encodeURIComponent(recording.name)}`);
  if (recording.name !== state.recording?.name) {
    $("note").value = "";
    update({ lift: 0 });
  }
  update({ recording, stretch, centre, ...freshDraft(beat) });
}

export async function openRecording(name) {
  requireSaved();
  say("");
  const recording = await get("recording", { name }).catch((error) => {
    if (error.status !== 422) throw error;
    return unreadable(name, error.message);
  });
  await show(recording, recording.beat);
}

/** What is shown for a recording whose table is damaged, so that the queue can move past it. */
function unreadable(name, problem) {
  const summary = { state: "waiting", reasons: [] };
  return { name, file: name, problem, summary, leads: [], history: [], beat: null };
}

async function showAt(recording, seconds, centre) {
  await show(recording, await findBeat(recording, seconds ?? 0, "nearest"), centre);
}

/** Show the recording as the server has it now, on the same beat. */
export async function reload() {
  const recording = await get("recording", { name: state.recording.name });
  const { revision, problem } = state.recording;
  if (recording.revision === revision && recording.problem === problem) return;
  await showAt(recording, state.beat?.beat_s, state.centre);
}

export async function stepRecording(step) {
  requireSaved();
  const name = neighbour(step);
  if (name) await openRecording(name);
  else say(step > 0 ? "This is the last one in the list." : "This is the first one in the list.");
}

export async function stepBeat(go, otherwise) {
  requireSaved();
  const beat = await findBeat(state.recording, state.beat?.beat_s ?? 0, go);
  if (beat) await show(state.recording, beat);
  say(beat ? "" : otherwise);
}

/** Choose the beat at a time. Most of a beat comes after its R peak. */
export async function goToTime(seconds, centred) {
  const beat = await findBeat(state.recording, seconds - 0.1, "nearest");
  const near = beat && Math.abs(beat.r_peak_s - seconds) < 1;
  if (beat?.row !== state.beat?.row) {
    requireSaved();
    await show(state.recording, beat, centred ? (near ? undefined : seconds) : state.centre);
  } else if (centred) {
    update({ centre: near ? centreOn(beat) : seconds });
  }
}

async function send(recording, decision) {
  const reviewer = $("reviewer").value.trim();
  if (!reviewer) throw new Error("Give your name under Reviewer, at the bottom right.");
  const { name, revision } = recording;
  try {
    const answer = await post("decisions", {
      name,
      revision,
      reviewer,
      note: $("note").value,
      ...decision,
    });
    $("note").value = "";
    return answer;
  } catch (error) {
    if (error.status === 409) await showAt(await get("recording", { name }), state.beat?.beat_s);
    throw error;
  }
}

export async function decide(action, scope) {
  if (action === "accept") requireSaved();
  const { recording: before, beat, draft } = state;
  const marks = Object.fromEntries(movedMarks().map((mark) => [mark, draft[mark]]));
  const { recording, n_beats } = await send(before, { action, scope, beat: beat?.row, marks });
  made.push(recording);
  noteState(recording);
  update({ recording, ...freshDraft(beat) });

  const what = scope === "beat" ? `Beat ${beat.row + 1}` : recording.name;
  const [from, to] = [before, recording].map(({ summary }) => whole(summary.qt_ms));
  const some = scope === "recording" && action === "correct";
  const reach = some ? ` (${n_beats} of ${count(recording.summary.n_beats, "beat")})` : "";
  const same = from === to || recording.summary.qt_ms === null;
  const effect = same ? "" : ` The recording's QT is now ${to} ms (was ${from}).`;
  const done = `${what} ${OUTCOMES[action]}${reach}.`;

  // After a correction the page stays, so that its effect can be seen.
  const leave = scope === "recording" && action !== "correct";
  if (leave && nextOpenName()) {
    await openRecording(nextOpenName());
    return say(`${done}${effect} Z undoes it.`);
  }
  const seek = scope === "beat" && action !== "correct";
  const doubtful = seek && (await findBeat(recording, beat.beat_s, "next_doubtful"));
  if (doubtful) await show(recording, doubtful);
  else await showAt(recording, beat?.beat_s, state.centre);
  say(
    leave
      ? `${done}${effect} Nothing is left in this list.`
      : `${done}${effect} ${hint(recording)}`,
  );
}

function hint({ summary, n_doubtful }) {
  if (!["waiting", "reliable"].includes(summary.state)) return "It is settled; N goes to the next.";
  return n_doubtful
    ? `${count(n_doubtful, "doubtful beat")} left.`
    : "Shift+A accepts the recording.";
}

/** Take back the last move of a caliper, or else this tab's last decision, or the recording's. */
export async function undo() {
  say("");
  if (state.edits.length) return update({ draft: state.edits.pop() });
  const target = made.pop() ?? state.recording;
  const { recording, beat_s } = await send(target, { action: "undo" });
  made.forEach((earlier, k) => {
    if (earlier.name === recording.name) made[k] = recording;
  });
  await showAt(recording, beat_s);
  say(`The last decision on ${recording.name} is undone.`);
}
