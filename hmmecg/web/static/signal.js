// Levels and lines of the loaded samples, for the paper and the strip.

import { sheet, subject } from "./state.js";

// A signal whose swing is outside this range, in mV, is in some other unit.
const PLAUSIBLE_MV = [0.02, 30];

function between(trace, lead, from, to) {
  const { start_s, step_s, leads } = trace;
  const index = (seconds) => Math.max(0, Math.round((seconds - start_s) / step_s));
  return { first: index(from), samples: leads[lead].subarray(index(from), index(to) + 1) };
}

/** The lowest, middle and highest sample between two times. NaN if there are none. */
export function levels(trace, lead, from, to) {
  const sorted = between(trace, lead, from, to).samples.slice().sort(); // NaN sorts last
  const last = sorted.findLastIndex(Number.isFinite);
  const [low, middle, high] = [0, last >> 1, last].map((k) => sorted[k] ?? NaN);
  return { low, middle, high };
}

export const levelBefore = (trace, lead, onset) =>
  onset > trace.start_s ? levels(trace, lead, onset - 0.03, onset - 0.005).middle : NaN;

let known = {};

/** Each lead's level just before the chosen QRS, and a factor for samples that are not in mV. */
export function calibration() {
  const [stretch, beat] = [sheet(), subject()];
  if (known.stretch === stretch && known.beat === beat) return known;
  const onset = beat.qrs_onset_s ?? beat.r_peak_s - 0.06;
  const overall = stretch.leads.map((_, lead) => levels(stretch, lead, stretch.from, stretch.to));
  const baselines = overall.map(({ middle }, lead) => {
    const before = levelBefore(stretch, lead, onset);
    return Number.isFinite(before) ? before : middle;
  });
  const swings = overall.map(({ low, high }) => high - low).filter((swing) => swing > 0);
  const swing = swings.sort((a, b) => a - b)[swings.length >> 1] ?? 1;
  const inMv = swing > PLAUSIBLE_MV[0] && swing < PLAUSIBLE_MV[1];
  known = { stretch, beat, baselines, inMv, factor: inMv ? 1 : 1.5 / swing };
  return known;
}

/** Draw a lead between two times, lifting the pen where samples are missing. */
export function strokeLead(pen, trace, lead, from, to, x, y) {
  const { start_s, step_s } = trace;
  const { first, samples } = between(trace, lead, from - step_s, to + step_s);
  pen.beginPath();
  for (let k = 0; k < samples.length; k++) {
    if (!Number.isFinite(samples[k])) continue;
    const at = x(start_s + (first + k) * step_s);
    if (k && Number.isFinite(samples[k - 1])) pen.lineTo(at, y(samples[k]));
    else pen.moveTo(at, y(samples[k]));
  }
  pen.stroke();
}
