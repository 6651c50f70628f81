// Picks the heal source for the next stroke, and drags the source of an existing repair.

import { getChoice, setChoice } from "./controls.js";
import { HANDLE_RADIUS } from "./overlays.js";

const getOffset = (from, to) => to.map((at, axis) => Math.round(at - from[axis]));

function getBoundsCenter(points) {
  const getExtent = (axis) => [Math.min, Math.max].map((end) => end(...points.map((p) => p[axis])));
  return [0, 1].map((axis) => (getExtent(axis)[0] + getExtent(axis)[1]) / 2);
}

export class Healing {
  #picked = null; // { point, image }, and `offset` after the first stroke
  #dragged = null;

  constructor(view, session, onChange) {
    Object.assign(this, { view, session, onChange });
  }

  get #source() {
    const isInUse = getChoice("style") === "heal" && this.#picked?.image === this.view.image;
    return isInUse ? this.#picked : null;
  }

  get needsSource() {
    return getChoice("style") === "heal" && !this.#source && !this.session.state.proposal;
  }

  get offset() {
    return this.#source?.offset;
  }

  // The sources to draw.
  get sources() {
    if (getChoice("style") !== "heal" && getChoice("tool") !== "source") return [];
    const [dragged, source] = [this.#dragged, this.#source];
    const others = this.session.state.sources?.filter(({ at }) => `${at}` !== `${dragged?.at}`);
    const unused = source && !source.offset && { at: source.point, offset: [0, 0] };
    return [...others ?? [], dragged, unused].filter(Boolean);
  }

  // The first stroke fixes the offset, so that all strokes copy one contiguous area.
  lockOffset({ points, size }) {
    const source = this.#source;
    if (source) {
      source.offset ??= getOffset(size ? points[0] : getBoundsCenter(points), source.point);
    }
    return source?.offset;
  }

  drag({ points: [from, to], grabbed }) {
    const at = grabbed?.at ?? from.map(Math.floor);
    const offset = getOffset(from, to).map((shift, axis) => shift + (grabbed?.offset[axis] ?? 0));
    if (`${offset}` === `${this.#dragged?.offset}`) return;
    const gesture = this.#dragged?.gesture ?? Date.now();
    const size = Math.min(Math.max(3 * HANDLE_RADIUS / this.view.scale, 1), 2000);
    this.#dragged = { at, offset, gesture };
    this.session.sendLatest("source", { at, source: offset, gesture, size });
    this.onChange();
  }

  drop({ points, grabbed }) {
    if (!this.#dragged && !grabbed) {
      this.#picked = { point: points.at(-1), image: this.view.image };
      setChoice("style", "heal");
      if (getChoice("tool") === "source") setChoice("tool", "brush");
    }
    this.#dragged = null;
    this.onChange();
  }

  abortDrag() {
    if (this.#dragged) this.session.send("undo", { gesture: this.#dragged.gesture });
    this.#dragged = null;
    this.onChange();
  }
}
