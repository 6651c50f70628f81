// A clip's frame slider, its time range, and the equivalent `ftcv inpaint` command.

import { byId } from "./dialogs.js";

function formatTime(seconds) {
  const hundredths = Math.round(100 * seconds);
  const secondsText = ((hundredths % 6000) / 100).toFixed(2).padStart(5, "0");
  return `${Math.floor(hundredths / 6000)}:${secondsText}`;
}

// The slider may lead the displayed frame, so it is set only when a new clip opens.
export function showClip({ clip, opening }) {
  const isNew = byId("clip").hidden || byId("clip").dataset.opening !== `${opening}`;
  byId("clip").dataset.opening = opening;
  document.body.classList.toggle("has-clip", Boolean(clip));
  byId("clip").hidden = byId("every-frame").hidden = !clip;
  if (!clip) return;
  const [slider, { time, duration, period, start, end }] = [byId("time"), clip];
  const isFullRange = start === 0 && end === duration;
  slider.max = Math.max(Math.round(duration / period) - 1, 0);
  if (isNew) slider.value = Math.round(time / period);
  slider.setAttribute("aria-valuetext", byId("clock").value = formatTime(time));
  byId("time-range").textContent = isFullRange ? "" : `${formatTime(start)} to ${formatTime(end)}`;
  byId("full-range").disabled = isFullRange;
  byId("command").value = clip.command;
}

export function seek(session, frames = 0) {
  const [slider, { clip }] = [byId("time"), session.state];
  if (!clip) return;
  slider.valueAsNumber += frames;
  session.sendLatest("seek", { time: slider.valueAsNumber * clip.period });
}
