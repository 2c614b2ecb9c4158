// Requests to the server. A failure is an Error whose message is fit to show.

import { $ } from "./dom.js";

const token = new URLSearchParams(location.search).get("token");

async function request(path, options = {}) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  const response = await fetch(`/api/${path}`, { ...options, headers }).catch(() => {
    throw new Error(
      "The server does not answer, so this was not done. " +
        "Run `hmmecg review` again and open its new address.",
    );
  });
  const answer = await response.json().catch(() => ({}));
  if (response.ok) return answer;
  const message = answer.error ?? `The server failed (${response.status}). See its terminal.`;
  throw Object.assign(new Error(message), { status: response.status });
}

/** Which read a person works on can depend on who they are. */
export const get = (path, query = {}) =>
  request(`${path}?${new URLSearchParams({ reviewer: $("reviewer").value, ...query })}`);
export const post = (path, body) => request(path, { method: "POST", body: JSON.stringify(body) });

/** Ask about a recording. In an adjudication, that is about the read which is shown. */
export const ask = (path, { name, base }, query = {}) =>
  get(path, { name, ...(Number.isInteger(base) && { base }), ...query });

export function floats(packed) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return new Float32Array(bytes.buffer);
}

/** A trace with one Float32Array per lead, and the seconds `from` and `to` that it spans. */
export function unpacked(trace, nLeads) {
  const samples = floats(trace.samples);
  const length = samples.length / nLeads;
  const leads = Array.from({ length: nLeads }, (_, k) =>
    samples.subarray(k * length, (k + 1) * length),
  );
  return { ...trace, leads, from: trace.start_s, to: trace.start_s + length * trace.step_s };
}

export const unpackedMedian = (median, { leads }) => ({
  ...median,
  trace: median.trace && leads.length ? unpacked(median.trace, leads.length) : null,
});

export async function getStretch(recording, from, to) {
  const stretch = await ask("stretch", recording, { start_s: from, end_s: to });
  return { ...unpacked(stretch, recording.leads.length), from, to };
}
