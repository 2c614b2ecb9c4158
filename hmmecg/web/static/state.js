// What the page shows. Change it with update(), and every part draws itself again.

import { $ } from "./dom.js";

export const state = {
  queue: null, // every recording, worst first, with the names of flags and marks
  recording: null,
  stretch: null, // the samples and beats that are loaded
  beat: null, // the chosen beat, as stored
  draft: null, // its marks, as the calipers have them
  edits: [], // earlier drafts, for undo
  mark: "t_offset_s", // the caliper that the arrow keys move
  layout: "overlaid",
  lead: "II",
  speed: 25, // mm/s
  gain: 10, // mm/mV
  zoom: 1,
  centre: 0, // s
  lift: 0, // how far the paper is dragged down, in mm
};

const painters = [];
let due = false;

export const onUpdate = (painter) => painters.push(painter);

export function update(changes = {}) {
  Object.assign(state, changes);
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    if (state.queue) painters.forEach((paint) => paint());
  });
}

// The message is kept out of the state, since changing it is no reason to draw the paper again.
export function say(textContent, className = "") {
  Object.assign($("message"), { textContent, className });
}

export const complain = ({ message }) => say(message, "error");
export const explain = (flag) => state.queue.flags[flag] ?? flag;
export const leadIndex = () => Math.max(0, state.recording.leads.indexOf(state.lead));

/** "doubtful", "cut_off", "reliable", or what a person decided. */
export function standing(beat) {
  if (beat.review || beat.reliable) return beat.review || "reliable";
  return beat.flags.includes("cut_off") ? "cut_off" : "doubtful";
}

let tail = Promise.resolve();

/** Run jobs one after another, so that quick keys take effect in the order typed. */
export function inTurn(job) {
  tail = tail.then(job).catch(complain);
}
