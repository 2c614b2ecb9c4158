// Which part of the paper is in view, and loading the samples for it.

import { ask, getStretch, unpacked } from "./api.js";
import { $, clamp } from "./dom.js";
import { complain, groupOf, leadIndex, replicatesDisagree, sheet, speed, state, update } from "./state.js";

const CLOSE_PX_PER_MM = 13;
const ROW_MM = 13; // the least height of a separate lead
export const LABELS_PX = { top: 22, bottom: 52 }; // kept free of separate leads
const STRIP_S = 10;
const WHOLE_STRIP_S = 35; // a watch records for 30 s
const MAX_VIEW_S = 40;
const MARGIN_S = 3; // loaded beyond the view
const EDGE_S = 0.4; // of bare paper beyond the recording
const GAINS = [10, 20, 40, 2.5, 5];

/** The paper's geometry. Zoom magnifies the paper, so its squares keep their meaning. */
export function geometry(view = state) {
  const { clientWidth: width, clientHeight: height } = $("paper");
  const rows = view.layout === "separate" ? Math.max(1, view.recording.leads.length) : 1;
  const free = height - LABELS_PX.top - LABELS_PX.bottom;
  const median = !view.beat && sheet(view);
  const [first, last] = median ? [median.from, median.to] : [0, view.recording.duration_s];
  const whole = median ? width / ((last - first) * speed(view)) : Infinity;
  const fitted = clamp(Math.min(free / (rows * ROW_MM), whole), 2, CLOSE_PX_PER_MM);
  const pxPerMm = Math.max(fitted * view.zoom, width / (MAX_VIEW_S * speed(view)));
  const pxPerS = pxPerMm * speed(view);
  const span = width / pxPerS;
  const spare = last - first - span;
  const centre = median ? (first + last) / 2 + view.medianPan : view.centre;
  const from =
    spare < -2 * EDGE_S
      ? first + spare / 2
      : clamp(centre - span / 2, first - EDGE_S, first + spare + EDGE_S);
  return {
    width,
    height,
    pxPerMm,
    pxPerS,
    from,
    to: from + span,
    rowPx: Math.max(free / rows, ROW_MM * pxPerMm),
    x: (seconds) => (seconds - from) * pxPerS,
    seconds: (x) => from + x / pxPerS,
  };
}

/** The seconds that the strip under the paper shows. It turns over like a page. */
export function stripSpan({ recording, centre } = state) {
  const duration = recording.duration_s;
  if (duration <= WHOLE_STRIP_S) return [0, duration];
  const from = clamp(2 * Math.round(centre / 2) - STRIP_S / 2, 0, duration - STRIP_S);
  return [from, from + STRIP_S];
}

function needed(view) {
  const strip = stripSpan(view);
  if (!view.beat) return strip;
  const { from, to } = geometry(view);
  const end = Math.min(view.recording.duration_s, Math.max(to, strip[1]));
  return [Math.max(0, Math.min(from, strip[0])), end];
}

export function loadStretch(view) {
  const [from, to] = needed(view);
  return getStretch(view.recording, from - MARGIN_S, to + MARGIN_S);
}

let loading = false;

/** Load more when the view has left what is loaded. */
export async function followView() {
  const { recording, stretch } = state;
  if (!stretch || loading) return;
  const [from, to] = needed(state);
  if (stretch.from <= from && to <= stretch.to) return;
  loading = true;
  try {
    const loaded = await loadStretch(state);
    update(state.recording === recording ? { stretch: loaded } : {});
  } catch (error) {
    update({ stretch: state.recording === recording ? null : state.stretch });
    complain(error);
  } finally {
    loading = false;
  }
}

/** Load the other median beats that are to be drawn behind this one. */
export async function followMedian() {
  const { recording, median, showPerson, behind } = state;
  const wanted = median?.trace && (showPerson || replicatesDisagree() || groupOf(median.window).length > 1);
  const key = wanted && `${recording.name}/${recording.revision}/${median.window}/${leadIndex()}`;
  if (!wanted) state.behind = null;
  if (!wanted || behind?.key === key) return;
  state.behind = { key, group: [], person: [] };
  try {
    const found = await ask("behind", recording, { window: median.window, lead: leadIndex() });
    const [group, person] = [found.group, found.person].map((all) => all.map((g) => unpacked(g, 1)));
    if (state.behind?.key === key) update({ behind: { key, group, person } });
  } catch (error) {
    complain(error);
  }
}

export const centreOn = (beat) => beat.r_peak_s + 0.15;

export function pan(seconds, mm = 0) {
  if (!sheet()) return;
  const { from, to } = geometry();
  if (!state.beat) {
    const medianPan = (from + to - sheet().from - sheet().to) / 2 + seconds;
    return update({ medianPan, lift: state.lift + mm });
  }
  const centre = clamp((from + to) / 2 + seconds, 0, state.recording.duration_s);
  update({ centre, lift: state.lift + mm });
}

export function panScreens(share) {
  const { from, to } = geometry();
  pan(share * (to - from));
}

/** Zoom, keeping in place the point of the paper at `x` and `y`, or else the chosen mark. */
export function zoomBy(factor, x, y) {
  const before = geometry();
  const mark = state.draft?.[state.mark] ?? state.centre;
  x ??= clamp(before.x(mark), 0, before.width);
  update({ zoom: clamp(state.zoom * factor, 0.08, 16) });
  const after = geometry();
  const belowMiddle = y === undefined ? 0 : y - before.height / 2;
  const lift = belowMiddle * (1 / after.pxPerMm - 1 / before.pxPerMm);
  pan(before.seconds(x) - after.seconds(x), lift);
}

export const resetView = () =>
  update({ zoom: 1, lift: 0, medianPan: 0, ...(state.beat && { centre: centreOn(state.beat) }) });
export const setLayout = (layout) => update({ layout, lift: 0, zoom: 1 });
export function nextSpeed() {
  const next = speed() === 100 ? 25 : 2 * speed();
  update({ speeds: { ...state.speeds, [state.beat ? "beat" : "median"]: next } });
}
export const nextGain = () =>
  update({ gain: GAINS[(GAINS.indexOf(state.gain) + 1) % GAINS.length] });

export function stepLead(step) {
  const { leads } = state.recording;
  const at = Math.max(0, leads.indexOf(state.lead));
  if (leads.length) update({ lead: leads.at((at + step) % leads.length) });
}
