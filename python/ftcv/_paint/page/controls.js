// Reads and persists the brush settings, and renders the server's state in the controls.

import { byId } from "./dialogs.js";
import { showClip } from "./timeline.js";

const MAX_BRUSH_SIZE = 2000;
const SIZE_STEPS = 60;
const KIND_LABELS = { dust: "Dust", scratches: "Scratches", text: "Text" };
const IMAGE_CONTROLS = "#save, #save-mask, #original, #mask, #detail, #load-mask, #grain, " +
  ".detectors button"; // disabled while no image is open

const getRadio = (name, value) =>
  document.querySelector(`[name="${name}"]${value ? `[value="${value}"]` : ":checked"}`);

export const isPressed = (id) => byId(id).getAttribute("aria-pressed") === "true";
export const setPressed = (id, isOn) => byId(id).setAttribute("aria-pressed", isOn);
export const getChoice = (name) => getRadio(name).value;
export const setChoice = (name, value) => getRadio(name, value).click();

export function getBrush() {
  return {
    tool: isPressed("find-text") ? "text" : getChoice("tool"),
    style: getChoice("style"),
    size: Math.round(MAX_BRUSH_SIZE ** (byId("size").value / SIZE_STEPS)),
    marksOnly: byId("marks-only").checked,
    grow: byId("grow").value === "auto" ? "auto" : Number(byId("grow").value),
  };
}

export function saveSettings(view, opening) {
  const { scale, offset, isFitted } = view;
  const toggles = { mask: isPressed("mask"), detail: isPressed("detail") };
  const settings = { ...getBrush(), ...toggles, tool: getChoice("tool"), scale, offset, isFitted };
  sessionStorage.setItem(location.pathname, JSON.stringify({ ...settings, opening }));
}

export function restoreSettings(view, opening) {
  const saved = JSON.parse(sessionStorage.getItem(location.pathname));
  const size = saved?.size ?? Math.max(24 / view.scale, 2);
  byId("size").value = (SIZE_STEPS * Math.log(size)) / Math.log(MAX_BRUSH_SIZE);
  if (!saved) return;
  getRadio("tool", saved.tool).checked = getRadio("style", saved.style).checked = true;
  byId("marks-only").checked = saved.marksOnly;
  byId("grow").value = saved.grow;
  setPressed("mask", saved.mask);
  setPressed("detail", saved.detail);
  if (saved.opening === opening && !saved.isFitted) view.setTransform(saved.scale, saved.offset);
}

function showProposal(proposal) {
  const isNew = byId("proposal").hidden || proposal?.kind !== byId("proposal").dataset.kind;
  byId("proposal").hidden = !proposal;
  byId("proposal").dataset.kind = proposal?.kind;
  if (!proposal) return;
  const percent = proposal.share < 1e-4 ? "under 0.01" : (100 * proposal.share).toFixed(2);
  byId("proposal-summary").textContent = proposal.share
    ? `${KIND_LABELS[proposal.kind]}: ${percent}% of the image`
    : "Nothing found";
  byId("proposal-hint").textContent = proposal.share
    ? "The eraser unmarks what should stay."
    : "Try the slider, or the brush.";
  if (isNew) byId("level").value = proposal.level; // afterward, the slider leads the responses
  byId("accept").disabled = !proposal.share;
}

export function showRepeatDialog({ hasMask, searches }) {
  getRadio("mode", "detectors").disabled = !searches.length;
  getRadio("mode", "mask").disabled = !hasMask;
  setChoice("mode", searches.length ? "detectors" : "mask");
  byId("repeat-dialog").showModal();
}

export function showState(state) {
  document.title = `${state.unsaved ? "• " : ""}${state.name} – ftcv paint`;
  byId("name").textContent = state.name;
  byId("position").textContent = `${state.index + 1} of ${state.count}`;
  byId("open-error").textContent = state.openError;
  byId("open-error").hidden = !state.openError;
  byId("file-navigation").hidden = state.count === 1;
  byId("unsaved").hidden = !state.unsaved;
  byId("save").title = `Save as ${state.output} (Ctrl+S)`;
  byId("previous").disabled = state.index === 0;
  byId("next").disabled = state.index === state.count - 1;
  byId("undo").disabled = byId("retry").disabled = !state.canUndo || Boolean(state.proposal);
  byId("redo").disabled = !state.canRedo || Boolean(state.proposal);
  for (const control of document.querySelectorAll(IMAGE_CONTROLS)) control.disabled = !state.width;
  byId("repeat").hidden = state.count === 1 || Boolean(state.clip);
  byId("grow-all").disabled = byId("repeat").disabled = !state.hasMask || Boolean(state.proposal);
  if (state.clip) {
    getRadio("style", "smooth").checked = true;
    getRadio("tool", "brush").checked ||= getChoice("tool") === "source";
  }
  byId("pixels").value = getBrush().size;
  byId("size").setAttribute("aria-valuetext", `${getBrush().size} pixels`);
  showClip(state);
  showProposal(state.proposal);
}
