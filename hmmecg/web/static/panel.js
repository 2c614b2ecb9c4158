// The words and numbers around the paper.

import { $, clock, count, duration, element, lines, whole } from "./dom.js";
import { intervals, movedMarks } from "./draft.js";
import { goToWindow } from "./moving.js";
import { READ_COLOURS } from "./overlays.js";
import {
  covered,
  explain,
  groupOf,
  hasWindows,
  inTurn,
  isDisputed,
  leadIndex,
  sheet,
  speed,
  standing,
  state,
  stateName,
  subject,
  update,
} from "./state.js";

const button = (command) => document.querySelector(`[data-command="${command}"]`);
const capital = (text) => text.replace(/^./, (c) => c.toUpperCase());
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
  // A second read belongs to the person who started it.
  const { second_read, reviewer } = state.queue;
  $("reviewer").readOnly = second_read;
  $("reviewer").value = second_read ? reviewer : (sessionStorage.reviewer ?? reviewer);
  $("reviewer").oninput = () => (sessionStorage.reviewer = $("reviewer").value);
}

export function drawPanel() {
  const { recording } = state;
  $("blank").hidden = Boolean(sheet());
  $("blank").textContent = recording ? whyBlank() : "No recording is open. Choose one on the left.";
  if (recording !== shown) drawRecording((shown = recording));
  drawSubject();
  drawControls();
  if (recording) drawGroups();
  drawReads();
}

function whyBlank() {
  if (state.recording.problem) return state.recording.problem;
  if (!state.stretch) return "The trace could not be loaded. Choose the recording again.";
  return (
    "No beat here can make a median beat. Press U if it is unmeasurable. Or Shift+click the " +
    "strip to add a beat, and press X on a beat to put it in the median."
  );
}

function drawRecording({ name, file, summary, method, duration_s, leads, outdated, history }) {
  const whose = state.recording.exported ? "as exported" : "in this read";
  $("whole-title").textContent = `Whole recording, ${whose}`;
  document.title = `${name} · hmmecg review`;
  Object.assign($("title"), { textContent: name, title: file });
  Object.assign($("state"), { textContent: stateName(summary.state), className: summary.state });
  const place = state.queue.blind ? "" : `${file} · `;
  $("about").textContent = method ? `${place}${duration(duration_s)} · ${method}` : "";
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

function basis({ summary: { n_beats, heart_rate_bpm }, windows, groups }) {
  const rate = `${whole(heart_rate_bpm)} bpm · ${count(n_beats, "beat")}`;
  if (!hasWindows()) return rate;
  const open = groups.flat().length;
  const left = open ? `${open} doubtful, in ${count(groups.length, "group")}` : "none doubtful";
  return `${rate} · ${count(windows.start_s.length, "window")}: ${left}`;
}

function drawGroups() {
  const buttons = (state.recording.groups ?? []).map((group) => {
    const qt = whole(state.recording.windows.qt_ms[group[0]]);
    const choose = element("button", "", `QT ${qt} × ${group.length}`);
    choose.ariaPressed = !state.beat && group.includes(state.median.window);
    choose.onclick = () => inTurn(() => goToWindow(group[0]));
    return choose;
  });
  $("groups").replaceChildren(...buttons);
}

function drawReads() {
  const reads = state.median?.reads ?? [];
  $("dispute").hidden = !reads.length;
  button("otherRead").hidden = !isDisputed();
  const rows = reads.map(({ reviewer, read, qt_ms, qtcf_ms, state: outcome }, k) => {
    const figures = qt_ms === null ? "unmeasurable" : `QT ${whole(qt_ms)}, QTcF ${whole(qtcf_ms)}`;
    const values = outcome === "waiting" ? "not read" : figures;
    const chosen = k === state.recording.base;
    const row = element(chosen ? "b" : "span", "", `${reviewer} (${read}): ${values}`);
    row.style.color = READ_COLOURS[k % READ_COLOURS.length];
    return row;
  });
  lines("reads", ...rows);
}

function historyRow({ action, scope, beat_s, end_s, reviewer, time_utc, note, standing: stands }) {
  const at = beat_s === null ? "" : clock(beat_s, scope === "beat" ? 1 : 0);
  const where = {
    beat: `beat at ${at}`,
    windows: `windows like that at ${at}`,
    stretch: `${at} to ${clock(end_s ?? 0, 0)}`,
  };
  const what = `${action.replace("_", " ")} · ${where[scope] ?? "recording"}`;
  const style = { dateStyle: "short", timeStyle: "short" };
  const when = time_utc && `, ${new Date(time_utc).toLocaleString([], style)}`;
  const head = element(stands || action === "undo" ? "span" : "s", "", what);
  const who = element("div", "quiet", reviewer + when);
  return element("li", "", head, who, element("i", "", note));
}

function drawSubject() {
  const [{ beat, median, draft, recording, preview }, own] = [state, subject()];
  const now = own ? intervals() : {};
  $("beat-title").textContent = beat
    ? `Beat ${beat.row + 1} of ${recording.summary.n_beats}`
    : `Median of ${count(median?.n_beats ?? 0, "beat")}`;
  for (const [id, label] of Object.entries(FIGURES)) {
    $(id).value = whole(now[id]);
    $(id).classList.toggle("long", isLong(label, now[id]));
  }
  const chance = Number.isFinite(own?.confidence) ? `, confidence ${own.confidence.toFixed(2)}` : "";
  const replicates = recording?.replicates_qtcf_ms ?? [];
  const tangent = (movedMarks().length ? preview?.after : median)?.qt_tangent_ms;
  lines(
    "beat-facts",
    `RR ${whole(now.rr)} · PR ${whole(now.pr)} · QRS ${whole(now.qrs)}` +
      (beat ? "" : ` · tangent QT ${whole(tangent)}`),
    `Program's QT ${whole(own?.program_qt_ms)}${chance}`,
    replicates.length > 0 && element("b", "replicates", `Replicates' QTcF ${replicates.map(whole).join(", ")}`),
  );
  Object.keys(state.queue.marks).forEach((mark, k) => {
    const row = $("marks").children[k];
    row.ariaPressed = mark === state.mark;
    row.lastChild.textContent = draft ? change(draft[mark], own.program[mark]) : "";
  });
  $("verdict").className = beat ? standing(beat).replace("doubtful", "waiting") : median?.state;
  lines("verdict", ...(beat ? beatVerdict(beat) : median ? medianVerdict(median) : []));
}

/** How a mark differs from the program's. */
function change(at, program) {
  if (at === null) return "none";
  if (program === null) return "new";
  const ms = Math.round(1000 * (at - program));
  return at === program ? "" : `${ms < 0 ? "−" : "+"}${Math.abs(ms)}`;
}

const signed = (outcome, reviewer) =>
  `${outcome === "unmeasurable" ? "Marked unmeasurable" : capital(outcome)} by ${reviewer}.`;

function beatVerdict({ review, reviewer, flags, in_median }) {
  const said = review ? signed(review, reviewer) : flags.map(explain).join(" ") || "No flags.";
  return [`${said} It is ${in_median ? "in" : "left out of"} the median.`];
}

function medianVerdict({ window, state: outcome, reviewer, reasons, disputed }) {
  const open = ["waiting", "reliable"].includes(outcome);
  const said = !open && reviewer && signed(outcome, reviewer);
  if (!hasWindows()) return [said];
  const [{ start_s, end_s }, alike] = [state.recording.windows, groupOf(window).length - 1];
  const span = `Window ${clock(start_s[window], 0)} to ${clock(end_s[window], 0)}.`;
  const reach = covered()[1] === undefined ? "this one alone" : "them all";
  return [
    `${span} ${said || (disputed && "The reads differ here.") || reasons.map(explain).join(" ") || "It passed."}`,
    alike > 0 && `${count(alike, "other window")} like it. A decision covers ${reach} (E).`,
  ];
}

function drawControls() {
  const [open, moved] = [Boolean(state.stretch), movedMarks().length > 0];
  for (const [command, enabled] of [
    ["accept", !moved],
    ["correct", moved],
    ["unmeasurable", true],
    ["acceptAll", !moved],
    ["unmeasurableAll", true],
  ]) {
    button(command).disabled = !(open && enabled);
  }
  button("accept").firstChild.textContent = isDisputed() && !state.beat ? "Adjudicate" : "Accept";
  $("beat-edits").hidden = !state.beat;
  $("whole").hidden = !state.recording || !(state.beat || hasWindows());
  $("jump").hidden = $("jump") !== document.activeElement && !(state.recording?.duration_s > 12.5);
  button("median").firstChild.textContent = state.beat ? "Median" : "Beats";
  button("leaveOut").firstChild.textContent = state.beat?.in_median ? "Leave out" : "Put in";
  button("person").hidden = !state.recording?.n_same_person;
  button("person").ariaPressed = state.showPerson;
  button("correct").classList.toggle("ready", open && moved);
  for (const [command, layout] of [
    ["oneLead", "one"],
    ["overlaid", "overlaid"],
    ["separate", "separate"],
  ]) {
    button(command).ariaPressed = state.layout === layout;
  }
  $("speed").textContent = `${speed()} mm/s`;
  $("gain").textContent = `${state.gain} mm/mV`;
  if (state.recording) $("lead").selectedIndex = leadIndex();
}
