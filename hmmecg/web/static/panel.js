// The words and numbers around the paper.

import { $, clock, count, duration, element, whole } from "./dom.js";
import { intervals, movedMarks } from "./draft.js";
import { explain, leadIndex, standing, state, update } from "./state.js";

const button = (command) => document.querySelector(`[data-command="${command}"]`);
const lines = (id, ...texts) =>
  $(id).replaceChildren(...texts.map((text) => element("div", "", text)));
const FIGURES = { qt: "QT", qtcf: "QTcF", qtcb: "QTcB" };
const isLong = (label, ms) => label !== "QT" && ms > state.queue.long_qtc_ms;
let shown = null;

export function setUpPanel() {
  Object.entries(state.queue.marks).forEach(([mark, name], k) => {
    const choose = element(
      "button",
      "",
      element("kbd", "", k + 1),
      name,
      element("span", "end quiet"),
    );
    choose.onclick = () => update({ mark });
    $("marks").append(choose);
  });
  $("lead").onchange = () => update({ lead: $("lead").value });
  $("reviewer").value = sessionStorage.reviewer ?? state.queue.reviewer;
  $("reviewer").oninput = () => (sessionStorage.reviewer = $("reviewer").value);
}

export function drawPanel() {
  const { recording, stretch } = state;
  $("blank").hidden = Boolean(stretch);
  $("blank").textContent = recording
    ? recording.problem || "The trace could not be loaded. Choose the recording again."
    : "No recording is open. Choose one on the left.";
  if (recording !== shown) drawRecording((shown = recording));
  drawBeat();
  drawControls();
}

function drawRecording({ name, file, summary, method, duration_s, leads, outdated, history }) {
  document.title = `${name} · hmmecg review`;
  Object.assign($("title"), { textContent: name, title: file });
  Object.assign($("state"), { textContent: summary.state, className: summary.state });
  $("about").textContent = method ? `${file} · ${duration(duration_s)} · ${method}` : "";
  const stale = `The file has changed since ${count(outdated ?? 0, "earlier decision")}, which no longer count. `;
  const why = summary.reasons.map(explain).join(" ") || "The program does not ask for a review.";
  $("reasons").replaceChildren(element("span", "error", outdated ? stale : ""), method ? why : "");
  $("lead").replaceChildren(...leads.map((lead) => new Option(lead, lead)));
  const figure = (label, ms) =>
    element("b", isLong(label, ms) ? "long" : "", `${label} ${whole(ms)}`);
  const figures = Object.entries(FIGURES).map(([id, label]) => figure(label, summary[`${id}_ms`]));
  $("summary").replaceChildren(...figures);
  $("basis").textContent = method ? basis(state.recording) : "";
  $("history").replaceChildren(...history.map(historyRow).reverse());
}

function basis({ summary: { n_beats, n_reliable, heart_rate_bpm }, n_doubtful }) {
  const doubtful = n_doubtful ? `, ${n_doubtful.toLocaleString("en")} doubtful` : "";
  const reliable = `${n_reliable.toLocaleString("en")} reliable`;
  return `${whole(heart_rate_bpm)} bpm · ${count(n_beats, "beat")}: ${reliable}${doubtful}`;
}

function historyRow({ action, scope, beat_s, reviewer, time_utc, note, standing: stands }) {
  const what = `${action} · ${scope === "beat" ? `beat at ${clock(beat_s)}` : "recording"}`;
  const when = new Date(time_utc).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
  const head = element(stands || action === "undo" ? "span" : "s", "", what);
  return element(
    "li",
    "",
    head,
    element("div", "quiet", `${reviewer}, ${when}`),
    element("i", "", note),
  );
}

function drawBeat() {
  const { beat, draft, recording } = state;
  const now = beat ? intervals() : {};
  $("beat-title").textContent = beat
    ? `Beat ${beat.row + 1} of ${recording.summary.n_beats}`
    : "No beat";
  for (const [id, label] of Object.entries(FIGURES)) {
    $(id).value = whole(now[id]);
    $(id).classList.toggle("long", isLong(label, now[id]));
  }
  const chance = Number.isFinite(beat?.confidence)
    ? `, confidence ${beat.confidence.toFixed(2)}`
    : "";
  lines(
    "beat-facts",
    `RR ${whole(now.rr)} · PR ${whole(now.pr)} · QRS ${whole(now.qrs)}`,
    `Program's QT ${whole(beat?.program_qt_ms)}${chance}`,
  );
  Object.keys(state.queue.marks).forEach((mark, k) => {
    const row = $("marks").children[k];
    row.ariaPressed = mark === state.mark;
    row.lastChild.textContent = beat ? change(draft[mark], beat.program[mark]) : "";
  });
  $("verdict").className = beat ? standing(beat).replace("doubtful", "waiting") : "";
  $("verdict").textContent = beat ? verdict(beat) : "";
}

/** How a mark differs from the program's. */
function change(at, program) {
  if (at === null) return "none";
  if (program === null) return "new";
  const ms = Math.round(1000 * (at - program));
  return at === program ? "" : `${ms < 0 ? "−" : "+"}${Math.abs(ms)}`;
}

function verdict(beat) {
  if (!beat.review)
    return beat.flags.map(explain).join(" ") || "The program calls this beat reliable.";
  const irregular = beat.flags.some((flag) => state.queue.rhythm_flags.includes(flag));
  const left = irregular && !beat.reliable && beat.qt_ms !== null;
  const done =
    beat.review === "unmeasurable"
      ? "Marked unmeasurable"
      : beat.review.replace(/^./, (c) => c.toUpperCase());
  return `${done} by ${beat.reviewer}.${left ? " As it is out of rhythm, it stays out of the recording's QT." : ""}`;
}

function drawControls() {
  const [open, moved] = [Boolean(state.stretch), movedMarks().length > 0];
  for (const [command, enabled] of [
    ["accept", state.beat && !moved],
    ["correct", moved],
    ["unmeasurable", state.beat],
    ["acceptAll", !moved],
    ["correctAll", moved],
    ["unmeasurableAll", true],
  ]) {
    button(command).disabled = !(open && enabled);
  }
  button("correct").classList.toggle("ready", open && moved);
  for (const [command, layout] of [
    ["oneLead", "one"],
    ["overlaid", "overlaid"],
    ["separate", "separate"],
  ]) {
    button(command).ariaPressed = state.layout === layout;
  }
  $("speed").textContent = `${state.speed} mm/s`;
  $("gain").textContent = `${state.gain} mm/mV`;
  if (state.recording) $("lead").selectedIndex = leadIndex();
}
