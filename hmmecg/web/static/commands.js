// Every command once, with its key. The buttons and the help overlay come from this table.

import * as act from "./actions.js";
import { $, element } from "./dom.js";
import { markNames, nudge, removeMark } from "./draft.js";
import * as move from "./moving.js";
import { inTurn, state, update } from "./state.js";
import * as view from "./view.js";

const KEY_LABELS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", Escape: "Esc" };
const ALIASES = { "=": "+", Backspace: "Delete" };

// name: [key, what it does, how]
const GROUPS = {
  Decide: {
    accept: ["A", "Accept what is on the paper", () => act.decide("accept")],
    correct: ["C", "Correct it: save the moved marks", () => act.decide("correct")],
    unmeasurable: ["U", "Mark it as unmeasurable", () => act.decide("unmeasurable")],
    acceptAll: ["Shift+A", "Accept the whole recording", () => act.decideAll("accept")],
    correctAll: ["Shift+C", "On the median beat, the same as C", () => act.decideAll("correct")],
    unmeasurableAll: ["Shift+U", "All of it is unmeasurable", () => act.decideAll("unmeasurable")],
    confirm: ["Enter", "Save what the preview shows", act.confirm],
    undo: ["Z", "Undo a move, or your decision here", act.undo],
    note: ["T", "Type a note; Enter ends it", () => $("note").focus()],
  },
  "Beats and stretches": {
    leaveOut: ["X", "Leave this beat out of the median, or put it in", act.toggleMember],
    deleteBeat: ["Shift+X", "Delete this false beat", act.deleteBeat],
    addBeat: ["I", "Insert a missed beat after it (or Shift+click)", () => act.addBeat()],
    stretch: ["B", "Begin, then end, an unusable stretch", act.markStretch],
    alone: ["E", "This window alone, or with its group", move.toggleAlone],
  },
  Go: {
    next: ["N", "Next recording", () => move.stepRecording(1)],
    previous: ["P", "Previous recording", () => move.stepRecording(-1)],
    median: ["M", "The median beat, or a single beat", move.toggleMedian],
    nextBeat: [".", "Next beat", () => move.stepBeat("next", "This is the last beat.")],
    previousBeat: [",", "Previous beat", () => move.stepBeat("previous", "This is the first beat.")],
    nextDoubtful: ["D", "Next flagged beat, or group of windows", () => move.stepDoubtful(1)],
    previousDoubtful: ["Shift+D", "The previous one", () => move.stepDoubtful(-1)],
    nextWindow: ["W", "Next window", () => move.stepWindow(1)],
    previousWindow: ["Shift+W", "Previous window", () => move.stepWindow(-1)],
    jump: ["J", "Jump to a time", () => (($("jump").hidden = false), $("jump").focus())],
    randomBeat: ["R", "An unflagged beat at random", () => move.stepBeat("random", "None is left.")],
    longest: ["Q", "The beat with the longest QTcF", () => move.stepBeat("longest", "None is left.")],
    help: ["?", "This help", () => $("help").showModal()],
  },
  Calipers: {
    choose: ["1 to 8", "Choose a mark", (key) => update({ mark: markNames()[key - 1] })],
    earlier: ["ArrowLeft", "2 ms earlier, or place a missing mark", () => nudge(-2)],
    later: ["ArrowRight", "2 ms later", () => nudge(2)],
    muchEarlier: ["Shift+ArrowLeft", "10 ms earlier", () => nudge(-10)],
    muchLater: ["Shift+ArrowRight", "10 ms later", () => nudge(10)],
    remove: ["Delete", "Remove the mark", removeMark],
    drop: ["Escape", "Drop unsaved moves, or a preview", act.drop],
  },
  Look: {
    oneLead: ["L", "One lead", () => view.setLayout("one")],
    overlaid: ["O", "All leads, overlaid", () => view.setLayout("overlaid")],
    separate: ["S", "All leads, separate", () => view.setLayout("separate")],
    person: ["H", "The person's other ECGs behind this one", move.togglePerson],
    otherRead: ["F", "In a dispute, go on from the other read", move.otherRead],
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
const DECIDING = { ...GROUPS.Decide, ...GROUPS["Beats and stretches"] };
const ANY_TIME = ["undo", "note", "alone", "confirm"];
const BY_KEY = new Map(Object.entries(COMMANDS).map(([name, [key]]) => [key, name]));

function run(name, { key, timeStamp }) {
  inTurn(() => {
    if (name in DECIDING && !ANY_TIME.includes(name) && timeStamp < state.seenFrom) {
      throw new Error("That came before you could see this one, so it was not saved.");
    }
    return (state.recording || name === "help") && COMMANDS[name][2](key);
  });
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
  if (key === "Enter" && !state.proposed && target.matches("button, summary")) return;
  const name = commandOf(event);
  const shortcut = (ctrlKey || metaKey || altKey) && !event.getModifierState("AltGraph");
  if (!name || (shortcut && name !== "undo")) return;
  event.preventDefault();
  // A key held down must not decide on recordings that nobody has seen.
  if (!(event.repeat && name in DECIDING)) run(name, event);
}

export function setUpCommands() {
  document.addEventListener("keydown", pressKey);
  document.addEventListener("change", ({ target }) => target.matches("select") && target.blur());
  for (const button of document.querySelectorAll("[data-command]")) {
    const [key, text] = COMMANDS[button.dataset.command];
    button.title = `${text} (${key})`;
    button.onclick = (event) => {
      button.blur();
      // Nor must the second half of a double click.
      if (!(event.detail > 1 && button.dataset.command in DECIDING)) run(button.dataset.command, event);
    };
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
