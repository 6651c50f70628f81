// Converts mouse, pen, touch and arrow-key input into strokes, panning and zooming.

import { HANDLE_RADIUS } from "./overlays.js";

const MAX_POINTS = 10000;
const PEN_ERASER_BUTTON = 32; // a bit of PointerEvent.buttons
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const ROUND_TOOLS = ["brush", "line", "eraser"];
const FREEHAND_TOOLS = ["brush", "eraser", "lasso"];
const MIN_DRAG_DISTANCE = 3; // CSS pixels

const getDistance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const getCentroid = (points) =>
  [0, 1].map((axis) => points.reduce((sum, p) => sum + p[axis], 0) / points.length);

export class Gestures {
  isHoldingSpace = false;
  #pointers = new Map(); // the position of each active pointer, by ID
  #stroke = null;
  #isPen = false;
  #lastEnd = null; // the last stroke's end point and image, for Shift-click

  // `getBrush` returns the tool and its size. `healing` handles clicks and drags of heal sources.
  constructor(view, getBrush, healing, onStroke) {
    Object.assign(this, { view, getBrush, healing, onStroke });
    const listen = (name, handler) =>
      view.canvas.addEventListener(name, handler.bind(this), { passive: false });
    listen("pointerdown", this.#onPointerDown);
    listen("pointermove", this.#onPointerMove);
    listen("pointerup", this.#onPointerUp);
    listen("pointercancel", this.#onPointerUp);
    listen("pointerleave", () => this.#moveCursor(null));
    listen("wheel", this.#onWheel);
    listen("keydown", this.#onKeyDown);
    listen("contextmenu", (event) => event.preventDefault());
  }

  #getPoint(event) {
    const { left, top } = this.view.canvas.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  #moveCursor(point, isKeyboard = false) {
    const { tool, size } = this.getBrush();
    const isRound = ROUND_TOOLS.includes(tool) && !this.isHoldingSpace;
    const outline = isRound
      ? { size, offset: tool !== "eraser" && this.healing.offset }
      : { size: 0 };
    this.view.cursor = point && (isRound || isKeyboard) ? { point, ...outline } : null;
    this.view.canvas.toggleAttribute("data-keyboard", isKeyboard);
    this.view.redraw();
  }

  updateCursor() {
    this.#moveCursor(this.view.cursor?.point, this.view.canvas.hasAttribute("data-keyboard"));
  }

  #findSource(point) {
    return this.view.sources.findLast(({ at, offset }) => {
      const handle = this.view.toScreen(at.map((n, axis) => n + offset[axis]));
      return offset.some(Boolean) && getDistance(handle, point) < 1.5 * HANDLE_RADIUS;
    });
  }

  #beginStroke(point, tool, { altKey, shiftKey }) {
    const { view } = this;
    if (tool === "move" || !view.image.width) return;
    const points = [view.toImage(point)];
    const grabbed = ["eraser", "text"].includes(tool) || altKey ? null : this.#findSource(point);
    if (grabbed || tool === "source" || (altKey && !view.image.clip)) {
      this.#stroke = { tool: "source", points, grabbed, isPicking: altKey };
      return;
    }
    const size = ROUND_TOOLS.includes(tool) ? this.getBrush().size : undefined;
    if (shiftKey && size && this.#lastEnd?.image === view.image) {
      points.unshift(this.#lastEnd.point);
    }
    this.#stroke = { tool, size, points };
    view.strokes.add(this.#stroke);
    view.redraw();
  }

  #extendStroke(point, isLast = false) {
    const stroke = this.#stroke;
    const [{ tool, points, size = 0 }, next] = [stroke, this.view.toImage(point)];
    const gap = isLast ? 0 : Math.max(size / 8, 0.5 / this.view.scale);
    if (!FREEHAND_TOOLS.includes(tool)) points[1] = next;
    else if (getDistance(next, points.at(-1)) > gap) {
      points[Math.min(points.length, MAX_POINTS - 1)] = next;
    }
    stroke.hasMoved ||= getDistance(next, points[0]) * this.view.scale >= MIN_DRAG_DISTANCE;
    if (tool === "source" && stroke.hasMoved && !stroke.isPicking) this.healing.drag(stroke);
  }

  #endStroke(point) {
    this.#extendStroke(point, true);
    const stroke = this.#stroke;
    const { tool, points, size, hasMoved } = stroke;
    if (tool === "source") this.healing.drop(stroke);
    else if (!size && (!hasMoved || (tool === "lasso" && points.length < 3))) this.abortStroke();
    else this.onStroke(stroke);
    if (size) this.#lastEnd = { point: points.at(-1), image: this.view.image };
    this.#stroke = null;
  }

  // Returns whether a stroke was in progress.
  abortStroke() {
    const stroke = this.#stroke;
    if (stroke?.tool === "source") this.healing.abortDrag();
    this.view.strokes.delete(stroke);
    this.#stroke = null;
    this.view.redraw();
    return stroke !== null;
  }

  #onPointerDown(event) {
    const isPalm = event.pointerType === "touch" && this.#isPen && this.#pointers.size > 0;
    if (isPalm) return;
    this.#isPen = event.pointerType === "pen";
    if (this.#isPen) this.#pointers.clear();
    this.view.canvas.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, this.#getPoint(event));
    this.abortStroke(); // a second finger starts a pinch
    if (this.#pointers.size > 1 || this.isHoldingSpace) return;
    const isErasing = event.buttons & PEN_ERASER_BUTTON;
    const tool = isErasing ? "eraser" : this.getBrush().tool;
    if (isErasing || event.button === 0) this.#beginStroke(this.#getPoint(event), tool, event);
  }

  #onPointerMove(event) {
    this.#moveCursor(event.pointerType === "touch" ? null : this.#getPoint(event));
    if (!this.#pointers.has(event.pointerId)) return;
    const before = [...this.#pointers.values()];
    const after = [...this.#pointers.set(event.pointerId, this.#getPoint(event)).values()];
    if (this.#stroke) {
      for (const sample of [...event.getCoalescedEvents?.() ?? [], event]) {
        this.#extendStroke(this.#getPoint(sample));
      }
      return;
    }
    this.view.pan(getCentroid(after).map((at, axis) => at - getCentroid(before)[axis]));
    if (after.length > 1) {
      this.view.zoom(getDistance(...after) / (getDistance(...before) || 1), getCentroid(after));
    }
  }

  #onPointerUp(event) {
    if (!this.#pointers.delete(event.pointerId) || !this.#stroke) return;
    if (event.type === "pointerup") this.#endStroke(this.#getPoint(event));
    else this.abortStroke();
  }

  #onWheel(event) {
    event.preventDefault();
    const pixels = event.deltaMode ? 30 * event.deltaY : event.deltaY;
    // A trackpad pinch arrives as wheel events with ctrlKey and small deltas.
    const rate = event.ctrlKey && Math.abs(pixels) < 50 ? 0.01 : 0.002;
    if (Math.abs(event.deltaX) > Math.abs(pixels)) this.view.pan([-event.deltaX, -pixels]);
    else this.view.zoom(Math.exp(-rate * pixels), this.#getPoint(event));
  }

  #onKeyDown(event) {
    const view = this.view;
    const from = view.cursor?.point ?? view.center;
    if (event.key === "Enter") {
      this.#moveCursor(from, true);
      const isClick = event.shiftKey || event.altKey;
      const continuesStroke = !this.#stroke && !isClick;
      if (!this.#stroke) this.#beginStroke(from, this.getBrush().tool, event);
      if (this.#stroke && !continuesStroke) this.#endStroke(from);
    } else if (event.key in ARROWS) {
      const shift = ARROWS[event.key].map((n) => n * (event.shiftKey ? 40 : 4));
      const target = from.map((at, axis) => at + shift[axis]);
      const clamped = target.map((at, axis) => Math.min(Math.max(at, 20), view.size[axis] - 20));
      const to = this.getBrush().tool === "move" ? from : clamped;
      if (getDistance(to, target) > 0) view.pan(to.map((at, axis) => at - target[axis]));
      this.#moveCursor(to, true);
      if (this.#stroke) this.#extendStroke(to, true);
    } else return;
    event.preventDefault();
  }
}
