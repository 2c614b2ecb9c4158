// What the page shows. Change it with update(), and every part draws itself again.

import { $ } from "./dom.js";

export const state = {
  queue: null, // every recording, worst first, with the names of flags and marks
  recording: null,
  stretch: null, // the samples and beats that are loaded
  median: null, // the median beat of the chosen window, as stored
  beat: null, // the single beat on the paper, as stored; null while the median beat is there
  draft: null, // the marks on the paper, as the calipers have them
  edits: [], // earlier drafts, for undo
  mark: "t_offset_s", // the caliper that the arrow keys move
  layout: "overlaid",
  lead: "II",
  speeds: { median: 50, beat: 25 }, // mm/s
  gain: 10, // mm/mV
  zoom: 1,
  centre: 0, // in the recording, s
  medianPan: 0, // s
  lift: 0, // how far the paper is dragged down, in mm
  preview: null, // what the moved marks or the proposed decision would give
  proposed: null, // a decision that waits for a second key
  stretchStart: null, // the span in which a stretch that is being marked as unusable begins
  alone: false, // whether a decision leaves out the windows that look alike
  showPerson: false, // whether the person's other ECGs are drawn
  behind: null, // one lead of those windows and ECGs
  stale: false, // whether the recording has changed elsewhere since it was shown
  left: null, // the recording that the last decision moved on from, until something else is shown
  seenFrom: 0, // a key or a click before this moment was not about what is on the screen
};

/** What the calipers measure, and the samples under them. */
export const subject = (view = state) => view.beat ?? view.median;
export const sheet = (view = state) => (view.beat ? view.stretch : view.median?.trace);
export const speed = (view = state) => view.speeds[view.beat ? "beat" : "median"];
export const hasWindows = () => state.recording.windows?.start_s.length > 1;
export const isDisputed = () => state.recording?.summary.state === "disputed";
export const replicatesDisagree = () =>
  state.recording.summary.reasons.includes("replicates_disagree");
export const groupOf = (window) => state.recording.groups?.find((g) => g.includes(window)) ?? [];

/** The windows that a decision on the median beat covers, the one on the paper first. */
export function covered() {
  const { window } = state.median;
  return [window, ...(state.alone ? [] : groupOf(window).filter((other) => other !== window))];
}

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

// The server calls a recording or a window that needs no review "reliable". The page does not,
// since the same word names a beat that has no flag.
export const stateName = (name) => (name === "reliable" ? "passed" : name);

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
