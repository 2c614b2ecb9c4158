// Requests to the server. A failure is an Error whose message is fit to show.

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

export const get = (path, query = {}) => request(`${path}?${new URLSearchParams(query)}`);
export const post = (path, body) => request(path, { method: "POST", body: JSON.stringify(body) });

/** Samples and beats from `from` to `to` seconds, with one Float32Array per lead. */
export async function getStretch(recording, from, to) {
  const stretch = await get("stretch", { name: recording.name, start_s: from, end_s: to });
  const text = atob(stretch.samples);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  const samples = new Float32Array(bytes.buffer);
  const length = samples.length / recording.leads.length;
  const leads = recording.leads.map((_, k) => samples.subarray(k * length, (k + 1) * length));
  return { ...stretch, from, to, leads };
}
