// The calipers, and everything that the mouse does on the paper.

import { addBeat } from "./actions.js";
import { $, element } from "./dom.js";
import { disorder, markNames, place, remember } from "./draft.js";
import { goToTime } from "./moving.js";
import { inTurn, sheet, state, subject, update } from "./state.js";
import { geometry, pan, zoomBy } from "./view.js";

const REACH_PX = 8;
const CLICK_PX = 4;
const CROWDED_PX_PER_S = 150;
const LIMITS = ["qrs_onset_s", "t_offset_s"];

/** From afar the calipers would hide each other, so only those of the QT and the chosen one show. */
const isShown = (mark) =>
  state.draft[mark] !== null &&
  (mark === state.mark || LIMITS.includes(mark) || geometry().pxPerS > CROWDED_PX_PER_S);

export function drawCalipers() {
  const box = $("calipers");
  box.hidden = !sheet() || !state.draft;
  if (box.hidden) return;
  const [{ x }, wrong] = [geometry(), disorder()?.marks ?? []];
  markNames().forEach((mark, k) => {
    const [caliper, at] = [box.children[k], state.draft[mark]];
    caliper.hidden = !isShown(mark);
    caliper.style.left = `${x(at)}px`;
    caliper.ariaValueNow = at;
    caliper.classList.toggle("chosen", mark === state.mark);
    caliper.classList.toggle("wrong", wrong.includes(mark));
  });
}

export function setUpCalipers() {
  Object.entries(state.queue.marks).forEach(([mark, name], k) => {
    const caliper = element(
      "div",
      `caliper${LIMITS.includes(mark) ? " limit" : ""}`,
      element("span", "", k + 1),
    );
    Object.assign(caliper, { role: "slider", title: name, ariaLabel: name });
    caliper.dataset.mark = mark;
    $("calipers").append(caliper);
  });
  $("paper").addEventListener("pointerdown", press);
  $("paper").addEventListener("wheel", turnWheel, { passive: false });
}

function position(event) {
  const { left, top } = $("paper").getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

/** The caliper whose handle or line is under the pointer. Of two close lines, the chosen one. */
function grasped(event) {
  if (!state.draft) return undefined;
  if (event.target.matches(".caliper span")) return event.target.parentNode.dataset.mark;
  const [view, [x]] = [geometry(), position(event)];
  const distance = (mark) =>
    Math.abs(view.x(state.draft[mark]) - x) - (mark === state.mark ? 2 : 0);
  return markNames()
    .filter((mark) => isShown(mark) && distance(mark) <= REACH_PX)
    .sort((a, b) => distance(a) - distance(b))[0];
}

function press(down) {
  if (down.button !== 0 || !sheet()) return;
  const [paper, mark, shown, { draft }] = [$("paper"), grasped(down), subject(), state];
  const gesture = new AbortController();
  const listen = (type, handler) =>
    paper.addEventListener(type, handler, { signal: gesture.signal });
  let [last, travelled] = [down, 0];
  if (mark) update({ mark });
  paper.setPointerCapture(down.pointerId);
  listen("pointermove", (move) => {
    const { pxPerS, pxPerMm } = geometry();
    const [dx, dy] = [move.clientX - last.clientX, move.clientY - last.clientY];
    if (!mark) {
      pan(-dx / pxPerS, dy / pxPerMm);
    } else if (dx && subject() === shown) {
      if (state.draft === draft) remember();
      place(mark, draft[mark] + (move.clientX - down.clientX) / pxPerS);
    }
    travelled += Math.hypot(dx, dy);
    last = move;
  });
  listen("pointerup", (up) => {
    if (mark || !state.beat || travelled > CLICK_PX) return;
    const seconds = geometry().seconds(position(up)[0]);
    inTurn(() => (up.shiftKey ? addBeat(seconds) : goToTime(seconds, false)));
  });
  listen("lostpointercapture", () => gesture.abort());
}

function turnWheel(event) {
  if (!sheet()) return;
  event.preventDefault();
  if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
    pan((event.deltaX || event.deltaY) / geometry().pxPerS);
  } else {
    zoomBy(Math.exp(-event.deltaY / (event.ctrlKey ? 100 : 500)), ...position(event));
  }
}
