// Every command once, with its key. The buttons and the help overlay come from this table.

import { decide, stepBeat, stepRecording, undo } from "./actions.js";
import { $, element } from "./dom.js";
import { freshDraft, markNames, nudge, removeMark } from "./draft.js";
import { inTurn, say, state, update } from "./state.js";
import * as view from "./view.js";

const NO_DOUBT = "No other doubtful beat is left in this recording.";
const KEY_LABELS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", Escape: "Esc" };
const ALIASES = { "=": "+", Backspace: "Delete" };

// name: [key, what it does, how]
const GROUPS = {
  Decide: {
    accept: ["A", "Accept this beat", () => decide("accept", "beat")],
    correct: ["C", "Correct it: save the moved marks", () => decide("correct", "beat")],
    unmeasurable: ["U", "Mark it as unmeasurable", () => decide("unmeasurable", "beat")],
    acceptAll: ["Shift+A", "Accept the whole recording", () => decide("accept", "recording")],
    correctAll: ["Shift+C", "Correct the whole recording", () => decide("correct", "recording")],
    unmeasurableAll: [
      "Shift+U",
      "Mark all of it as unmeasurable",
      () => decide("unmeasurable", "recording"),
    ],
    undo: ["Z", "Undo a move or a decision", undo],
    note: ["T", "Type a note; Enter ends it", () => $("note").focus()],
  },
  Go: {
    next: ["N", "Next recording", () => stepRecording(1)],
    previous: ["P", "Previous recording", () => stepRecording(-1)],
    nextBeat: [".", "Next beat", () => stepBeat("next", "This is the last beat.")],
    previousBeat: [",", "Previous beat", () => stepBeat("previous", "This is the first beat.")],
    nextDoubtful: ["D", "Next doubtful beat", () => stepBeat("next_doubtful", NO_DOUBT)],
    previousDoubtful: [
      "Shift+D",
      "Previous doubtful beat",
      () => stepBeat("previous_doubtful", NO_DOUBT),
    ],
    randomBeat: [
      "R",
      "A reliable beat at random",
      () => stepBeat("random", "No reliable beat is left to check."),
    ],
    longest: [
      "Q",
      "The undecided beat with the longest QTcF",
      () => stepBeat("longest", "None is left."),
    ],
    help: ["?", "This help", () => $("help").showModal()],
  },
  Calipers: {
    choose: ["1 to 8", "Choose a mark", (key) => update({ mark: markNames()[key - 1] })],
    earlier: ["ArrowLeft", "2 ms earlier, or place a missing mark", () => nudge(-2)],
    later: ["ArrowRight", "2 ms later", () => nudge(2)],
    muchEarlier: ["Shift+ArrowLeft", "10 ms earlier", () => nudge(-10)],
    muchLater: ["Shift+ArrowRight", "10 ms later", () => nudge(10)],
    remove: ["Delete", "Remove the mark", removeMark],
    drop: ["Escape", "Drop unsaved moves", () => (update(freshDraft(state.beat)), say(""))],
  },
  Look: {
    oneLead: ["L", "One lead", () => view.setLayout("one")],
    overlaid: ["O", "All leads, overlaid", () => view.setLayout("overlaid")],
    separate: ["S", "All leads, separate", () => view.setLayout("separate")],
    previousLead: ["ArrowUp", "Previous lead", () => view.stepLead(-1)],
    nextLead: ["ArrowDown", "Next lead", () => view.stepLead(1)],
    zoomIn: ["+", "Zoom in", () => view.zoomBy(1.4)],
    zoomOut: ["-", "Zoom out", () => view.zoomBy(1 / 1.4)],
    panLeft: ["[", "Pan back", () => view.panScreens(-0.4)],
    panRight: ["]", "Pan on", () => view.panScreens(0.4)],
    resetView: ["0", "Reset zoom and pan", view.resetView],
    speed: ["V", "Paper speed", view.nextSpeed],
    gain: ["G", "Gain", view.nextGain],
  },
};
const COMMANDS = Object.assign({}, ...Object.values(GROUPS));
const BY_KEY = new Map(Object.entries(COMMANDS).map(([name, [key]]) => [key, name]));

function run(name, key) {
  inTurn(() => (state.recording || name === "help") && COMMANDS[name][2](key));
}

function commandOf({ key, shiftKey }) {
  if (/^[1-8]$/.test(key)) return "choose";
  // Shift counts only where it does not make the character, and Caps Lock never does.
  if (!/^([a-z]|Arrow.+)$/i.test(key)) return BY_KEY.get(ALIASES[key] ?? key);
  return BY_KEY.get((shiftKey ? "Shift+" : "") + (key.length === 1 ? key.toUpperCase() : key));
}

function pressKey(event) {
  const { key, target, ctrlKey, metaKey, altKey } = event;
  if ($("help").open) return key === "?" && $("help").close();
  if (target.matches("input, select")) return ["Enter", "Escape"].includes(key) && target.blur();
  const name = commandOf(event);
  const shortcut = (ctrlKey || metaKey || altKey) && !event.getModifierState("AltGraph");
  if (!name || (shortcut && name !== "undo")) return;
  event.preventDefault();
  // A key held down must not decide on recordings that nobody has seen.
  if (!(event.repeat && name in GROUPS.Decide)) run(name, key);
}

export function setUpCommands() {
  document.addEventListener("keydown", pressKey);
  document.addEventListener("change", ({ target }) => target.matches("select") && target.blur());
  for (const button of document.querySelectorAll("[data-command]")) {
    const [key, text] = COMMANDS[button.dataset.command];
    button.title = `${text} (${key})`;
    button.onclick = () => run(button.dataset.command);
  }
  for (const [title, group] of Object.entries(GROUPS)) {
    const rows = Object.values(group).map(([key, text]) => {
      const label = key.replace(/Arrow\w+|Escape/, (name) => KEY_LABELS[name]);
      return element("div", "line", element("kbd", "", label), text);
    });
    $("keys").append(element("div", "", element("h2", "", title), ...rows));
  }
  $("help").onclick = () => $("help").close();
}
