// Draws the overlays on the image: pending strokes, heal sources and the brush cursor.

const TOOL_COLORS = { eraser: "#ffffff70", text: "#ff40a030" };
const DEFAULT_COLOR = "#38bdf880";
export const HANDLE_RADIUS = 9; // of a heal source, in CSS pixels

// Strokes the current path in white over black, which is visible on any background.
function strokeOutline(context) {
  for (const [strokeStyle, lineWidth] of [["#0009", 3], ["#fff", 1]]) {
    Object.assign(context, { strokeStyle, lineWidth }).stroke();
  }
}

function traceCross(context, [x, y], radius) {
  for (const [dx, dy] of [[radius, 0], [0, radius]]) {
    context.moveTo(x - dx, y - dy);
    context.lineTo(x + dx, y + dy);
  }
}

export function drawStroke(view, { tool, points, size }) {
  const context = view.context;
  const screenPoints = points.map((point) => view.toScreen(point));
  const [[x, y], [right, bottom]] = [screenPoints[0], screenPoints.at(-1)];
  context.beginPath();
  context.fillStyle = context.strokeStyle = TOOL_COLORS[tool] ?? DEFAULT_COLOR;
  if (["box", "text"].includes(tool)) context.rect(x, y, right - x, bottom - y);
  else {
    context.moveTo(x + 0.01, y); // a path of zero length is not drawn
    for (const point of screenPoints) context.lineTo(...point);
  }
  if (size === undefined) {
    context.fill();
    strokeOutline(context);
    return;
  }
  Object.assign(context, { lineWidth: size * view.scale, lineCap: "round", lineJoin: "round" });
  context.stroke();
}

export function drawSource(view, { at, offset }) {
  const context = view.context;
  const [from, to] = [at, at.map((n, axis) => n + offset[axis])].map((p) => view.toScreen(p));
  context.beginPath();
  context.arc(...to, HANDLE_RADIUS, 0, 7);
  traceCross(context, to, HANDLE_RADIUS / 2);
  const length = Math.hypot(from[0] - to[0], from[1] - to[1]);
  if (length > HANDLE_RADIUS) {
    context.moveTo(...to.map((n, axis) => n + (from[axis] - n) * HANDLE_RADIUS / length));
    context.lineTo(...from);
  }
  strokeOutline(context);
}

// With the Heal style, a cross at `offset` shows the source of the brush.
export function drawCursor(view, { point, size, offset }) {
  const context = view.context;
  context.beginPath();
  context.arc(...point, Math.max((size * view.scale) / 2, 2), 0, 7);
  if (offset) traceCross(context, point.map((at, axis) => at + offset[axis] * view.scale), 6);
  strokeOutline(context);
}
