// The queue: its filters, the random sample, and the rows that are in view.

import { $, count, element } from "./dom.js";
import { explain, state, stateName, update } from "./state.js";

const ROW_PX = 62;
const DECIDED = ["accepted", "corrected", "unmeasurable"];
const waits = (item) => ["waiting", "disputed"].includes(item.state);
const FILTERS = {
  waiting: ["Waiting", waits],
  disputed: ["Disputed", (item) => item.state === "disputed"],
  decided: ["Decided", (item) => DECIDED.includes(item.state)],
  accepted: ["Accepted", (item) => item.state === "accepted"],
  corrected: ["Corrected", (item) => item.state === "corrected"],
  unmeasurable: ["Unmeasurable", (item) => item.state === "unmeasurable"],
  reliable: ["Passed", (item) => item.state === "reliable"],
  sample: ["Sample", (item) => sample.has(item.name)],
  all: ["All", () => true],
};

let sample = new Set(JSON.parse(sessionStorage.sample ?? "[]"));
let listed = []; // A row stays listed once decided, so that the list does not jump.
let byName = new Map();
let drawn = "";
let scrolledTo = "";

const isOpen = (item) => !DECIDED.includes(item.state);
const place = () => listed.findIndex((item) => item.name === state.recording?.name);
const words = (flag) => flag.replaceAll("_", " ");
export const isListed = (name) => listed.some((item) => item.name === name);
export const firstName = () => (listed.find(isOpen) ?? listed[0])?.name;
export const neighbour = (step) => listed[place() + step]?.name;

/** The next listed recording that nobody has decided, going round to the top. */
export function nextOpenName() {
  const at = place();
  return [...listed.slice(at + 1), ...listed.slice(0, Math.max(at, 0))].find(isOpen)?.name;
}

export function noteState({ name, summary }) {
  const item = byName.get(name) ?? {};
  const changed = String(item.reasons) !== String(summary.reasons);
  Object.assign(item, { state: summary.state, reasons: summary.reasons });
  if (changed) countFlags();
  drawn = "";
}

function countFlags() {
  const tally = new Map();
  for (const item of state.queue.items) {
    for (const flag of new Set([...item.reasons, ...item.flags])) {
      tally.set(flag, (tally.get(flag) ?? 0) + 1);
    }
  }
  const chosen = $("flag-filter").value;
  if (chosen && !tally.has(chosen)) tally.set(chosen, 0);
  const flags = [...tally].sort((a, b) => b[1] - a[1]);
  const options = flags.map(([flag, n]) => new Option(`${words(flag)} (${n})`, flag));
  $("flag-filter").replaceChildren(new Option("Any flag", ""), ...options);
  $("flag-filter").value = chosen;
}

/** Take a queue from the server, keeping the filters and the rows that are listed. */
export function setQueue(queue) {
  const kept = new Set(listed.map((item) => item.name));
  update({ queue });
  byName = new Map(queue.items.map((item) => [item.name, item]));
  countFlags();
  const modes = [queue.blind && "blinded", queue.second_read && "second read"].filter(Boolean);
  $("folder").textContent = modes.join(", ") || queue.folder;
  $("search").placeholder = queue.blind ? "Find a code" : "Find a name";
  $("failures").hidden = !queue.failures.length;
  $("failures").firstChild.textContent =
    `Not analysed: ${count(queue.failures.length, "problem")}`;
  $("failures").lastChild.replaceChildren(...queue.failures.map((text) => element("li", "", text)));
  applyFilters(kept);
}

function applyFilters(kept = new Set()) {
  const [flag, text] = [$("flag-filter").value, $("search").value.trim().toLowerCase()];
  const wanted = (item) =>
    FILTERS[$("state-filter").value]?.[1](item) &&
    (!flag || item.reasons.includes(flag) || item.flags.includes(flag)) &&
    item.name.toLowerCase().includes(text);
  listed = state.queue.items.filter((item) => kept.has(item.name) || wanted(item));
  drawn = "";
  update();
}

/** `open(name)` shows a recording. */
export function setUpQueue(open) {
  const filter = $("state-filter");
  filter.append(...Object.entries(FILTERS).map(([value, [text]]) => new Option(text, value)));
  const anyWaiting = state.queue.items.some(FILTERS.waiting[1]);
  filter.value = sessionStorage.filter ?? (anyWaiting ? "waiting" : "all");
  const refilter = () => {
    sessionStorage.filter = filter.value;
    scrolledTo = "";
    applyFilters();
    if (place() < 0 && listed.length) open(firstName());
  };
  filter.onchange = $("flag-filter").onchange = $("search").oninput = refilter;
  $("draw").onclick = () => {
    $("draw").blur();
    const left = state.queue.items.filter((item) => sample.has(item.name) && isOpen(item)).length;
    const question = `${left} of the ${sample.size} in your sample are still to be read. Replace it?`;
    if (left && !confirm(question)) return;
    drawSample(Math.max(1, Number($("sample-size").value)));
    [filter.value, $("flag-filter").value, $("search").value] = ["sample", "", ""];
    refilter();
  };
  $("queue").onscroll = drawRows;
  $("items").onclick = ({ target }) => {
    const row = target.closest("[data-name]");
    if (row) open(row.dataset.name);
  };
  applyFilters();
}

function drawSample(size) {
  const tickets = state.queue.items
    .filter(FILTERS.reliable[1])
    .map((item) => [Math.random(), item.name]);
  sample = new Set(
    tickets
      .sort((a, b) => a[0] - b[0])
      .slice(0, size)
      .map(([, name]) => name),
  );
  sessionStorage.sample = JSON.stringify([...sample]);
}

export function drawQueue() {
  const showing = `${state.recording?.name}/${$("queue").clientHeight}`;
  if (drawn === showing) return;
  drawn = showing;
  const sampling = $("state-filter").value === "sample";
  const { items } = state.queue;
  const asked = items.filter(
    sampling ? FILTERS.sample[1] : (item) => item.flagged || waits(item),
  );
  const left = asked.filter(isOpen).length;
  $("left").textContent = asked.length
    ? `${left.toLocaleString("en")} of ${asked.length.toLocaleString("en")} left`
    : "Nothing waits";
  $("progress").value = asked.length ? 1 - left / asked.length : 1;
  $("sample-result").hidden = !sampling;
  $("sample-result").textContent = asked.length
    ? DECIDED.map((name) => `${asked.filter(FILTERS[name][1]).length} ${name}`).join(", ")
    : "No sample. It is drawn from the passed recordings that nobody has decided.";

  const text = $("search").value.trim();
  const elsewhere = items.filter((item) => item.name.toLowerCase().includes(text.toLowerCase()));
  $("no-match").hidden = listed.length > 0;
  $("no-match").textContent = elsewhere.length
    ? `Nothing matches these filters. “All” has ${count(elsewhere.length, "recording")}${text && ` with “${text}”`}.`
    : `Nothing matches: no name has “${text}”.`;

  $("items").style.height = `${listed.length * ROW_PX}px`;
  const [box, top] = [$("queue"), place() * ROW_PX];
  if (top >= 0 && scrolledTo !== state.recording.name) {
    scrolledTo = state.recording.name;
    box.scrollTop = Math.min(top, Math.max(box.scrollTop, top + 2 * ROW_PX - box.clientHeight));
  }
  drawRows();
}

function drawRows() {
  const { scrollTop, clientHeight } = $("queue");
  const first = Math.floor(scrollTop / ROW_PX);
  const rows = listed.slice(first, first + clientHeight / ROW_PX + 2).map((item, k) => {
    const why = item.reasons.map(explain).join(" ");
    const flagged = item.flags.length
      ? `Some beats: ${item.flags.map(words).join(", ")}`
      : "No flags";
    const name = element("b", "clip", item.name);
    const standing = element("span", `end ${item.state}`, stateName(item.state));
    const head = element("div", "line", name, standing);
    const row = element("div", "", head, element("div", "quiet why", why || flagged));
    Object.assign(row, { role: "option", title: `${item.file}\n${why}` });
    Object.assign(row.style, { top: `${(first + k) * ROW_PX}px`, height: `${ROW_PX}px` });
    row.ariaSelected = item.name === state.recording?.name;
    row.dataset.name = item.name;
    return row;
  });
  $("items").replaceChildren(...rows);
}
