// Puts the page together.

import { followDraft, setUpJump } from "./actions.js";
import { get } from "./api.js";
import { drawCalipers, setUpCalipers } from "./calipers.js";
import { setUpCommands } from "./commands.js";
import { $ } from "./dom.js";
import { movedMarks } from "./draft.js";
import { checkForChange, openRecording } from "./moving.js";
import { drawPanel, setUpPanel } from "./panel.js";
import { drawPaper } from "./paper.js";
import { drawPreview } from "./preview.js";
import { drawQueue, firstName, isListed, setQueue, setUpQueue } from "./queue.js";
import { complain, inTurn, onUpdate, state, update } from "./state.js";
import { drawStrips, setUpStrips } from "./strip.js";
import { followMedian, followView } from "./view.js";

const open = (name) => inTurn(() => openRecording(name));

/** Catch up with other tabs and with a new analysis. */
async function catchUp() {
  setQueue(await get("queue"));
  if (state.recording) await checkForChange();
}

async function start() {
  $("reviewer").value = sessionStorage.reviewer ?? "";
  setQueue(await get("queue"));
  setUpQueue(open);
  setUpPanel();
  setUpCalipers();
  setUpStrips();
  setUpCommands();
  setUpJump();
  [followView, followMedian, followDraft].forEach(onUpdate);
  [drawPanel, drawPreview, drawQueue, drawStrips, drawPaper, drawCalipers].forEach(onUpdate);
  new ResizeObserver(() => update()).observe($("paper"));
  addEventListener("focus", () => inTurn(catchUp));
  $("reviewer").onchange = () => inTurn(catchUp);
  addEventListener("beforeunload", (event) => movedMarks().length && event.preventDefault());

  const last = decodeURIComponent(location.hash.slice(1));
  const name = isListed(last) ? last : firstName();
  if (name) open(name);
}

start().catch(complain);
