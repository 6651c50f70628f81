// Binds the controls and keyboard shortcuts to the view and the session.

import * as controls from "./controls.js";
import { getBrush, getChoice, isPressed, setChoice } from "./controls.js";
import { Gestures } from "./gestures.js";
import { Healing } from "./healing.js";
import { byId, showMessage } from "./dialogs.js";
import { Session } from "./session.js";
import { seek } from "./timeline.js";
import { View } from "./view.js";

const view = new View(byId("canvas"), showZoom);
const session = new Session(view, update);
const healing = new Healing(view, session, update);
const gestures = new Gestures(view, getActiveBrush, healing, sendStroke);
const MAX_REQUEST_BYTES = 1 << 20; // as in server.py
let isLoaded = false;

// With the Heal style and no source yet, the next click picks the source.
function getActiveBrush() {
  const brush = getBrush();
  const isMarking = !["move", "eraser", "text"].includes(brush.tool);
  return healing.needsSource && isMarking ? { ...brush, tool: "source" } : brush;
}

// The fill style for detected marks and for Repeat, which have no heal source.
const getAutomaticStyle = () => getChoice("style") === "texture" ? "texture" : "smooth";

function getHint() {
  const { clip, searches } = session.state;
  if (view.showsOriginal) return "Original";
  if (isPressed("find-text")) return "Drag a box around the text";
  if (getChoice("tool") === "source") {
    return "Click the source to heal from, or drag from a repair to it";
  }
  if (getActiveBrush().tool === "source") return "Click the source to heal from";
  if (clip && !clip.isInRange) return "This frame is outside the time range, and is not changed";
  return clip && searches.length ? `Each frame is searched for ${searches.join(" and ")}` : "";
}

function showZoom() {
  byId("fit").textContent = view.image.width ? `${Math.round(100 * view.scale)}%` : "";
  byId("fit").setAttribute("aria-label", `Zoom ${byId("fit").textContent}: fit, or actual size`);
}

function update() {
  const { proposal } = session.state;
  controls.showState(session.state);
  view.showsOriginal = isPressed("original");
  view.showsDetail = isPressed("detail");
  view.sources = healing.sources;
  if (!byId("grain").dataset.isPending) byId("grain").checked = session.state.grain;
  view.marks = proposal ? "proposed" : isPressed("mask") ? "marks" : null;
  view.canvas.dataset.tool = gestures.isHoldingSpace ? "move" : getBrush().tool;
  byId("badge").textContent = getHint();
  byId("badge").hidden = !byId("badge").textContent || Boolean(proposal);
  gestures.updateCursor();
}

function toggle(id, isOn = !isPressed(id)) {
  controls.setPressed(id, isOn);
  update();
}

function detect(kind, points, stroke) {
  toggle("find-text", false);
  byId("level").value = 0;
  session.send("propose", { kind, points, level: 0, grow: getBrush().grow }, stroke);
}

function sendStroke(stroke) {
  if (stroke.tool === "text") return detect("text", stroke.points, stroke);
  const tool = stroke.tool === "line" ? "brush" : stroke.tool;
  const source = tool === "eraser" || session.state.proposal ? null : healing.lockOffset(stroke);
  session.send("stroke", { ...getBrush(), ...stroke, tool, source }, stroke);
}

function detectAgain() {
  const kind = session.state.proposal?.kind;
  if (kind) {
    session.send("propose", { kind, level: byId("level").valueAsNumber, grow: getBrush().grow });
  }
}

function loadMask({ target }) {
  const [file] = target.files;
  if (file?.size > MAX_REQUEST_BYTES) {
    showMessage([`${file.name} exceeds 1 MiB; load it with --mask.`], { isError: true });
  } else if (file) session.send("load-mask", { file });
  target.value = ""; // so that the same file can be chosen again
}

async function setGrain({ target }) {
  target.dataset.isPending = true;
  await session.send("grain", { grain: target.checked });
  delete target.dataset.isPending;
  update();
}

function stepBrushSize(direction) {
  const [slider, before] = [byId("size"), getBrush().size];
  for (let tries = 0; tries < 9 && getBrush().size === before; tries++) slider.stepUp(direction);
  update();
}

function onEscape() {
  if (gestures.abortStroke()) return;
  if (session.pendingCount || !byId("working").hidden) session.cancel();
  else if (isPressed("find-text")) toggle("find-text", false);
  else if (session.state.proposal) session.send("dismiss");
  else showMessage([]);
}

const CLICK_HANDLERS = {
  previous: () => session.send("open", { index: session.state.index - 1 }),
  next: () => session.send("open", { index: session.state.index + 1 }),
  mask: () => toggle("mask"),
  detail: () => toggle("detail"),
  "grow-all": () => session.send("grow", { grow: getBrush().grow || 1 }),
  "load-mask": () => byId("mask-file").click(),
  repeat: () => controls.showRepeatDialog(session.state),
  "close-repeat": () => byId("repeat-dialog").close(),
  "start-repeat": () => {
    byId("repeat-dialog").close();
    const sensor = byId("sensor").checked;
    session.send("repeat", { mode: getChoice("mode"), sensor, style: getAutomaticStyle() });
  },
  "first-frame": () => session.send("time-range", { end: "first" }),
  "last-frame": () => session.send("time-range", { end: "last" }),
  "full-range": () => session.send("time-range", { end: "none" }),
  "every-frame": () => session.send("accept", { style: "smooth", everyFrame: true }),
  "find-dust": () => detect("dust"),
  "find-scratches": () => detect("scratches"),
  "find-text": () => {
    if (session.state.proposal) session.send("dismiss");
    toggle("find-text");
    view.canvas.focus();
  },
  accept: () => session.send("accept", { style: getAutomaticStyle() }),
  cancel: () => session.cancel(),
  "zoom-in": () => view.zoom(Math.SQRT2),
  "zoom-out": () => view.zoom(Math.SQRT1_2),
  fit: () => view.isFitted ? view.zoom(1 / view.scale) : view.fit(),
  help: () => byId("keys").showModal(),
  "close-keys": () => byId("keys").close(),
  "close-message": () => showMessage([]),
};
// Each value is a button ID or a function. Ctrl+Z is a function so that it works before the
// response to the last stroke has enabled the Undo button.
const SHORTCUTS = {
  b: () => setChoice("tool", "brush"),
  e: () => setChoice("tool", "eraser"),
  r: () => setChoice("tool", "box"),
  n: () => setChoice("tool", "line"),
  l: () => setChoice("tool", "lasso"),
  c: () => setChoice("tool", "source"),
  h: () => setChoice("tool", "move"),
  s: () => setChoice("style", "smooth"),
  t: () => setChoice("style", "texture"),
  j: () => setChoice("style", "heal"),
  a: "retry",
  d: "detail",
  g: "grow-all",
  ",": () => seek(session, -1),
  ".": () => seek(session, 1),
  i: ({ shiftKey }) => session.state.clip && byId(shiftKey ? "last-frame" : "first-frame").click(),
  m: "mask",
  "[": () => stepBrushSize(-1),
  "]": () => stepBrushSize(1),
  "+": "zoom-in",
  "=": "zoom-in",
  "-": "zoom-out",
  0: () => view.fit(),
  1: () => view.zoom(1 / view.scale, view.cursor?.point),
  "?": "help",
  pageup: "previous",
  pagedown: "next",
  escape: onEscape,
  "ctrl z": () => session.state.proposal ? session.send("dismiss") : session.send("undo"),
  "ctrl shift z": "redo",
  "ctrl y": "redo",
  "ctrl s": "save",
};

// On a non-Latin layout, a letter key is identified by its position on a QWERTY keyboard.
function getKeyName({ key = "", code = "" }) {
  const isNonLatin = /^[\p{L}\p{M}]+$/u.test(key) && !/\p{Script=Latin}/u.test(key);
  const qwertyKey = /^Key([A-Z])$/.exec(code)?.[1] ??
    { BracketLeft: "[", BracketRight: "]", Comma: ",", Period: "." }[code];
  return ((isNonLatin && qwertyKey) || key).toLowerCase();
}

// Handles the keys that act while held down. Returns whether the key was one of them.
function handleHeldKey(event) {
  const isDown = event.type === "keydown";
  const isOnButton = event.target === byId("original") && [" ", "Enter"].includes(event.key);
  if (["o", "\\"].includes(getKeyName(event)) || isOnButton) toggle("original", isDown);
  else if (event.key === " " && (!isDown || !event.target.matches("button, input, select"))) {
    gestures.isHoldingSpace = isDown;
    update();
  } else return false;
  return true;
}

function onKeyDown(event) {
  if (!isLoaded || document.querySelector("dialog[open]")) return;
  const hasCtrl = (event.ctrlKey || event.metaKey) && !event.altKey; // AltGr types [ and ]
  const prefix = hasCtrl ? `ctrl ${event.shiftKey ? "shift " : ""}` : "";
  const command = SHORTCUTS[prefix + getKeyName(event)];
  if (typeof command === "string") byId(command).click();
  else if (command) command(event);
  else if (hasCtrl || !handleHeldKey(event)) return;
  event.preventDefault();
}

for (const action of ["undo", "redo", "retry", "save", "save-mask", "dismiss"]) {
  byId(action).addEventListener("click", () => session.send(action));
}
for (const [id, handler] of Object.entries(CLICK_HANDLERS)) {
  byId(id).addEventListener("click", handler);
}
for (const name of ["pointerdown", "pointerup", "pointerleave"]) {
  byId("original").addEventListener(name, () => toggle("original", name === "pointerdown"));
}
for (const id of ["level", "grow"]) byId(id).addEventListener("change", detectAgain);
byId("mask-file").addEventListener("change", loadMask);
byId("grain").addEventListener("click", setGrain);
byId("time").addEventListener("input", () => seek(session));
byId("command").addEventListener("focus", ({ target }) => target.select());
byId("repeat-dialog").oninput = () => byId("sensor").disabled = getChoice("mode") !== "mask";
document.querySelector(".tools").addEventListener("click", () => toggle("find-text", false));
document.querySelector("footer").addEventListener("input", update);
// After a click, focus the canvas so that Space pans and does not press the control again.
addEventListener("click", ({ detail, target }) => {
  if (detail && !target.closest("dialog, select, #command")) setTimeout(() => view.canvas.focus());
});
addEventListener("keydown", onKeyDown);
addEventListener("keyup", (event) => isLoaded && handleHeldKey(event));
addEventListener("blur", () => {
  gestures.isHoldingSpace = false;
  if (isLoaded) toggle("original", false);
});
addEventListener("pagehide", () => isLoaded && controls.saveSettings(view, session.state.opening));
// Only strokes that are still queued would be lost.
addEventListener("beforeunload", (event) => session.pendingCount > 1 && event.preventDefault());

await session.load();
controls.restoreSettings(view, session.state.opening);
isLoaded = true;
update();
