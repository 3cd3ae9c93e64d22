// Which part of the layout is on screen, and the gestures that change it.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

class Camera {
  // Frames a plan's layout in a canvas of the given size, keeping the present zoom and centre.
  // `padding` is room around the nodes, in the layout's unit.
  frame(plan, width, height, padding) {
    const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
    this.span = { x: largest(plan.x), y: largest(plan.y) };
    this.width = width;
    this.height = height;
    const fill = (pixels, span) => Math.max(pixels, 1) / Math.max(span + 2 * padding, 1e-3);
    const marginX = plan.x.length <= MOST_NAMED ? 110 : 50; // Room for the names, where they are shown.
    const filled = Math.min(fill(width - marginX, this.span.x), fill(height - 64, this.span.y));
    this.fitScale = Math.min(filled, 160 / plan.spacing);
    if (!this.zoom) this.fit();
  }

  fit() {
    this.zoom = 1;
    this.lookAt(this.span.x / 2, this.span.y / 2);
  }

  // Fills most of the screen with a circle of the layout.
  show(x, y, radius) {
    this.zoomBy((0.4 * Math.min(this.width, this.height)) / (radius * this.scale));
    this.lookAt(x, y);
  }

  lookAt(x, y) {
    this.x = clamp(x, 0, this.span.x);
    this.y = clamp(y, 0, this.span.y);
  }

  get scale() {
    return this.fitScale * this.zoom;
  }

  screenX(x) {
    return (x - this.x) * this.scale + this.width / 2;
  }

  screenY(y) {
    return (y - this.y) * this.scale + this.height / 2;
  }

  pan(dx, dy) {
    this.lookAt(this.x - dx / this.scale, this.y - dy / this.scale);
  }

  // Whatever is at the screen point (x, y) stays there.
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const before = this.zoom;
    this.zoom = clamp(before * factor, 0.5, 1e5);
    const growth = this.zoom / before - 1;
    this.pan((this.width / 2 - x) * growth, (this.height / 2 - y) * growth);
  }
}

function steer(canvas, camera, moved) {
  const on = (type, act) =>
    canvas.addEventListener(type, (event) => {
      if (act(event) === false) return;
      event.preventDefault();
      moved();
    }, { passive: false });
  const pressed = new Map();

  on("wheel", (event) => {
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    camera.zoomBy(Math.exp(-pixels / (event.ctrlKey ? 120 : 400)), event.offsetX, event.offsetY);
  });
  on("dblclick", (event) => camera.zoomBy(2, event.offsetX, event.offsetY));
  on("pointermove", (event) => {
    const last = pressed.get(event.pointerId);
    if (!last) return false;
    const [x, y] = [event.offsetX, event.offsetY];
    pressed.set(event.pointerId, { x, y });
    const other = [...pressed].find(([id]) => id !== event.pointerId)?.[1];
    if (!other) return camera.pan(x - last.x, y - last.y);
    const apart = (fromX, fromY) => Math.max(Math.hypot(fromX - other.x, fromY - other.y), 1);
    return camera.zoomBy(apart(x, y) / apart(last.x, last.y), other.x, other.y);
  });
  on("keydown", (event) => {
    const pan = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const zoom = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(pan || zoom)) return false;
    return pan ? camera.pan(...pan) : camera.zoomBy(zoom);
  });
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, { x: event.offsetX, y: event.offsetY });
  });
  canvas.addEventListener("lostpointercapture", (event) => pressed.delete(event.pointerId));
}
