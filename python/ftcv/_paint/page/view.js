// The viewport: its pan and zoom, and drawing the image's layers on the canvas.

import { drawCursor, drawSource, drawStroke } from "./overlays.js";
import { Layer } from "./layer.js";

const MARGIN = 12;
const MAX_SCALE = 32;
const MIN_VISIBLE_SIZE = 60; // CSS pixels of the image that panning leaves in view
const LAYERS = ["result", "original", "result-detail", "original-detail", "marks", "proposed"];

function createCheckerboard(context) {
  const tile = Object.assign(document.createElement("canvas"), { width: 16, height: 16 });
  const tileContext = tile.getContext("2d");
  tileContext.fillStyle = "#3a3c40";
  tileContext.fillRect(0, 0, 16, 16);
  tileContext.fillStyle = "#2e3033";
  tileContext.fillRect(0, 0, 8, 8);
  tileContext.fillRect(8, 8, 8, 8);
  return context.createPattern(tile, "repeat");
}

export class View {
  // An image point is drawn at offset + scale * point, in CSS pixels.
  scale = 1;
  offset = [0, 0];
  isFitted = true;
  image = { width: 0, height: 0 };
  showsOriginal = false;
  showsDetail = false;
  sources = []; // heal sources, as { at, offset }
  marks = null; // the name of the overlay layer
  strokes = new Set(); // in progress, or waiting for their repair
  cursor = null; // { point, size, offset }
  #layers = {};
  #frameRequest = 0;
  #drawWaiters = [];

  constructor(canvas, onMove) {
    Object.assign(this, { canvas, onMove });
    this.context = canvas.getContext("2d");
    this.checkerboard = createCheckerboard(this.context);
    new ResizeObserver(() => this.#resize()).observe(canvas);
    this.#watchPixelRatio();
  }

  // Moving to another monitor changes devicePixelRatio without a resize event.
  #watchPixelRatio() {
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", () => {
      this.#watchPixelRatio();
      this.redraw();
    }, { once: true });
  }

  get size() {
    return [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  get center() {
    return this.size.map((length) => length / 2);
  }

  get fittingScale() {
    const [width, height] = this.size.map((length) => Math.max(length - 2 * MARGIN, 1));
    return Math.min(width / this.image.width, height / this.image.height, 4);
  }

  #resize() {
    if (this.isFitted) this.fit();
    this.#draw();
  }

  open(image) {
    this.image = image;
    this.#layers = Object.fromEntries(
      LAYERS.map((name) => [name, new Layer(name, image, () => this.redraw())]),
    );
    this.fit();
  }

  invalidate(boxes = [[0, 0, this.image.width, this.image.height]], isAnotherFrame = false) {
    for (const name of LAYERS) {
      if (isAnotherFrame || !name.startsWith("original")) this.#layers[name].invalidate(boxes);
    }
    // Request the tiles now, one animation frame before they are drawn.
    this.#getVisibleLayers().forEach((layer) => layer.requestTiles(this.#level, this.#area));
  }

  toImage(point) {
    return point.map((at, axis) => (at - this.offset[axis]) / this.scale);
  }

  toScreen(point) {
    return point.map((at, axis) => this.offset[axis] + at * this.scale);
  }

  setTransform(scale, offset) {
    const sides = [this.image.width, this.image.height];
    this.scale = scale;
    this.offset = offset.map((at, axis) => {
      const minVisible = Math.min(MIN_VISIBLE_SIZE, sides[axis] * scale);
      return Math.min(Math.max(at, minVisible - sides[axis] * scale), this.size[axis] - minVisible);
    });
    this.isFitted = false;
    this.onMove();
    this.redraw();
  }

  fit() {
    const [scale, sides] = [this.fittingScale, [this.image.width, this.image.height]];
    this.setTransform(scale, this.center.map((at, axis) => at - (sides[axis] * scale) / 2));
    this.isFitted = true;
  }

  pan(shift) {
    this.setTransform(this.scale, this.offset.map((at, axis) => at + shift[axis]));
  }

  zoom(factor, anchor = this.center) {
    const minScale = Math.min(this.fittingScale / 2, 1);
    const scale = Math.min(Math.max(this.scale * factor, minScale), MAX_SCALE);
    const imagePoint = this.toImage(anchor);
    this.setTransform(scale, anchor.map((at, axis) => at - imagePoint[axis] * scale));
  }

  redraw() {
    this.#frameRequest ||= requestAnimationFrame(() => this.#draw());
  }

  // Resolves when all visible tiles are up to date, and removes `stroke` in that frame.
  waitUntilDrawn(stroke) {
    this.redraw();
    return new Promise((resolve) => this.#drawWaiters.push({ stroke, resolve }));
  }

  get #level() {
    return Math.max(Math.floor(-Math.log2(this.scale * devicePixelRatio)), 0);
  }

  get #area() {
    const [[left, top], [right, bottom]] = [this.toImage([0, 0]), this.toImage(this.size)];
    const { width, height } = this.image;
    return [Math.max(left, 0), Math.max(top, 0), Math.min(right, width), Math.min(bottom, height)];
  }

  #getLayerName(name) {
    return this.showsDetail ? `${name}-detail` : name;
  }

  #getVisibleLayers() {
    const [original, result] = ["original", "result"].map((name) => this.#getLayerName(name));
    const names = this.showsOriginal ? [original] : [result, this.marks];
    return this.image.width ? names.filter(Boolean).map((name) => this.#layers[name]) : [];
  }

  // Returns [x, y, width, height] in integer device pixels, so that tiles have no seams.
  #toDeviceRect(corner, sides) {
    const ends = [corner, corner.map((at, axis) => at + sides[axis])];
    const [start, end] = ends.map((end) =>
      this.toScreen(end).map((n) => Math.round(n * devicePixelRatio))
    );
    return [...start, end[0] - start[0], end[1] - start[1]];
  }

  #drawTile(tile, shift = [0, 0]) {
    const factor = 2 ** tile.level;
    const sides = [tile.canvas.width * factor, tile.canvas.height * factor];
    const [x, y, width, height] = this.#toDeviceRect([tile.x * factor, tile.y * factor], sides);
    this.context.drawImage(tile.canvas, x + shift[0], y + shift[1], width, height);
  }

  #drawLayer(layer, isMarks) {
    const tiles = layer.requestTiles(this.#level, this.#area);
    if (!isMarks && !tiles.every((tile) => tile.isLoaded)) {
      for (const tile of layer.getFallbackTiles(this.#level)) this.#drawTile(tile);
    }
    // When zoomed out, dilate the proposal so that single specks are visible.
    const spread = layer.name === "proposed" && this.scale < 1 ? devicePixelRatio : 0;
    const shifts = spread ? [[spread, 0], [-spread, 0], [0, spread], [0, -spread]] : [[0, 0]];
    for (const tile of tiles) for (const shift of shifts) this.#drawTile(tile, shift);
  }

  #drawImage() {
    const context = this.context;
    const bounds = this.#toDeviceRect([0, 0], [this.image.width, this.image.height]);
    context.save();
    context.beginPath();
    context.rect(...bounds);
    context.fillStyle = this.checkerboard;
    context.fill();
    context.clip();
    context.imageSmoothingEnabled = this.scale < 3;
    this.#getVisibleLayers().forEach((layer, index) => this.#drawLayer(layer, index > 0));
    context.restore();
  }

  #draw() {
    const context = this.context;
    this.#frameRequest = 0;
    const [width, height] = this.size.map((n) => Math.round(n * devicePixelRatio));
    if (width !== this.canvas.width || height !== this.canvas.height) {
      Object.assign(this.canvas, { width, height });
    }
    context.resetTransform();
    context.clearRect(0, 0, this.canvas.width, this.canvas.height);
    if (this.image.width) this.#drawImage();
    const isLoaded = !this.#getVisibleLayers().some((layer) => layer.loadingCount > 0);
    for (const { stroke, resolve } of isLoaded ? this.#drawWaiters.splice(0) : []) {
      this.strokes.delete(stroke);
      resolve();
    }
    // Retry a failed fetch.
    if (!isLoaded && this.#drawWaiters.length) setTimeout(() => this.redraw(), 500);
    context.scale(devicePixelRatio, devicePixelRatio);
    for (const stroke of this.strokes) drawStroke(this, stroke);
    if (!this.showsOriginal) { for (const source of this.sources) drawSource(this, source); }
    if (this.cursor) drawCursor(this, this.cursor);
    // Prefetch the original, so that it appears as soon as its key is pressed.
    if (isLoaded && this.image.width) {
      this.#layers[this.#getLayerName("original")].requestTiles(this.#level, this.#area);
    }
  }
}
