// Small helpers for the page. Text only ever enters it as text nodes.

export const $ = (id) => document.getElementById(id);
export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
export const whole = (value) => (Number.isFinite(value) ? String(Math.round(value)) : "–");
export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Seconds as 7.4 s, 12:07.4 or 3:12:07.4. */
export function clock(seconds, decimals = 1) {
  const rounded = Number(seconds.toFixed(decimals));
  if (rounded < 60) return `${rounded.toFixed(decimals)} s`;
  const tail = (rounded % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${tail}` : `${minutes}:${tail}`;
}

/** The seconds in 90, 1:30 or 0:01:30. NaN for anything else. */
export function parseClock(text) {
  if (!/^\s*(\d+:){0,2}\d+(\.\d+)?\s*s?\s*$/.test(text)) return NaN;
  return text.split(":").reduce((seconds, part) => 60 * seconds + parseFloat(part), 0);
}

/** A length of time in the unit that suits it. */
export function duration(seconds) {
  const [size, unit] = [
    [3600, "h"],
    [60, "min"],
  ].find(([s]) => seconds >= 2 * s) ?? [1, "s"];
  return `${Number((seconds / size).toFixed(1))} ${unit}`;
}

export const lines = (id, ...texts) =>
  $(id).replaceChildren(...texts.filter(Boolean).map((text) => element("div", "", text)));

/** Clear a canvas and size it to the screen's pixels. Drawing is then in CSS pixels. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `11px ${getComputedStyle(canvas).fontFamily}`;
  pen.lineJoin = "round";
  return { pen, width, height };
}

export const PAPER = "#fffcfa";

/** Text with a rim of paper, so that it can be read over the grid. */
export function label(pen, text, x, y, colour, bold = false) {
  pen.save();
  if (bold) pen.font = pen.font.replace("11px", "bold 12px");
  Object.assign(pen, { fillStyle: colour, strokeStyle: PAPER, lineWidth: 4 });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
  pen.restore();
}
