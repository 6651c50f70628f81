// One layer of the image as a tile pyramid. A tile fetches only its dirty rectangles.

import { fetchTile } from "./server.js";

const TILE_SIZE = 512;
const MAX_CACHED_TILES = 96;
const BAND_HEIGHT = 128; // rows of a tile that share one dirty rectangle
const DETAIL_HALO = 18; // _DETAIL_HALO in display.py

function getUnion(a, b) {
  if (!a) return b;
  return a.map((edge, index) => (index < 2 ? Math.min : Math.max)(edge, b[index]));
}

function markDirty(tile, rect) {
  const band = Math.floor(rect[1] / BAND_HEIGHT);
  tile.dirtyRects.set(band, getUnion(tile.dirtyRects.get(band), rect));
}

export class Layer {
  loadingCount = 0;
  #tiles = new Map(); // an LRU cache: the most recently used is last

  constructor(name, image, onLoad) {
    Object.assign(this, { name, image, onLoad });
  }

  // Each box is [x, y, width, height] at full resolution.
  invalidate(boxes) {
    for (const tile of this.#tiles.values()) {
      const [factor, halo] = [2 ** tile.level, this.name.endsWith("detail") ? DETAIL_HALO : 0];
      for (const [x, y, width, height] of boxes) {
        const rect = [
          Math.max(Math.floor(x / factor) - halo - tile.x, 0),
          Math.max(Math.floor(y / factor) - halo - tile.y, 0),
          Math.min(Math.ceil((x + width) / factor) + halo - tile.x, tile.canvas.width),
          Math.min(Math.ceil((y + height) / factor) + halo - tile.y, tile.canvas.height),
        ];
        if (rect[0] < rect[2] && rect[1] < rect[3]) markDirty(tile, rect);
      }
    }
  }

  #getTile(level, x, y) {
    const key = `${level} ${x} ${y}`;
    let tile = this.#tiles.get(key);
    if (!tile) {
      const canvas = document.createElement("canvas");
      canvas.width = Math.min(TILE_SIZE, Math.ceil(this.image.width / 2 ** level) - x);
      canvas.height = Math.min(TILE_SIZE, Math.ceil(this.image.height / 2 ** level) - y);
      tile = { level, x, y, canvas, dirtyRects: new Map() };
      markDirty(tile, [0, 0, canvas.width, canvas.height]);
    }
    this.#tiles.delete(key);
    this.#tiles.set(key, tile);
    return tile;
  }

  async #fetch(tile, [left, top, right, bottom]) {
    const [w, h, { opening }] = [right - left, bottom - top, this.image];
    const query = { level: tile.level, x: tile.x + left, y: tile.y + top, w, h, opening };
    const bitmap = await fetchTile(this.name, query);
    const context = tile.canvas.getContext("2d");
    context.clearRect(left, top, w, h);
    context.drawImage(bitmap, left, top);
    bitmap.close();
  }

  async #refresh(tile) {
    const rects = [...tile.dirtyRects.values()];
    tile.dirtyRects.clear();
    tile.isLoading = true;
    this.loadingCount++;
    const results = await Promise.allSettled(rects.map((rect) => this.#fetch(tile, rect)));
    tile.isLoading = false;
    this.loadingCount--;
    // A failed rectangle is retried at the next redraw.
    const failed = rects.filter((_, index) => results[index].status === "rejected");
    failed.forEach((rect) => markDirty(tile, rect));
    tile.isLoaded ||= !failed.length;
    if (!failed.length) this.onLoad();
  }

  // Returns the tiles that cover `area`, [left, top, right, bottom], and refreshes dirty ones.
  requestTiles(level, area) {
    const span = TILE_SIZE * 2 ** level;
    const visible = [];
    for (let row = Math.floor(area[1] / span); row * span < area[3]; row++) {
      for (let column = Math.floor(area[0] / span); column * span < area[2]; column++) {
        const tile = this.#getTile(level, column * TILE_SIZE, row * TILE_SIZE);
        if (tile.dirtyRects.size && !tile.isLoading) this.#refresh(tile);
        visible.push(tile);
      }
    }
    for (const key of this.#tiles.keys()) {
      if (this.#tiles.size <= Math.max(MAX_CACHED_TILES, visible.length)) break;
      this.#tiles.delete(key);
    }
    return visible;
  }

  // Returns loaded tiles of other levels, coarsest first, to draw under those still loading.
  getFallbackTiles(level) {
    const others = [...this.#tiles.values()].filter((tile) => tile.level !== level);
    return others.filter((tile) => tile.isLoaded).sort((a, b) => b.level - a.level);
  }
}
