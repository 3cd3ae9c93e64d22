// Paints one plan over the topology. A canvas stays quick at sizes where SVG would not.

const markRadius = (room) => clamp(1.15 * Math.sqrt(room) - 0.7, 1, 7.5);

class Picture {
  constructor(canvas, scene, camera) {
    Object.assign(this, { canvas, scene, camera });
  }

  paint(plan, focus) {
    const { camera } = this;
    this.plan = plan;
    this.pen = sharpPen(this.canvas, camera.width, camera.height);
    this.colours = readColours();
    this.x = plan.x.map((x) => camera.screenX(x));
    this.y = plan.y.map((y) => camera.screenY(y));
    this.radius = plan.room.map((room) => markRadius(room * camera.scale));
    const visible = [...plan.x.keys()].filter((node) => this.crosses(node, node));
    const lineWidth = clamp(markRadius(plan.spacing * camera.scale) / 3.4, 0.9, 1.8);
    this.paintLinks(lineWidth / 3.4);
    this.paintTransfers(plan.x.keys(), this.colours.transfer, lineWidth);
    this.paintNodes(visible);
    if (focus !== null) this.paintRoute(focus);
    if (visible.length <= MOST_NAMED) paintNames(this, visible);
  }

  // The node at a screen point, or null.
  nodeAt(x, y) {
    let [best, least] = [null, 14 ** 2];
    this.x.forEach((nodeX, node) => {
      const distance = (nodeX - x) ** 2 + (this.y[node] - y) ** 2;
      if (distance < least) [best, least] = [node, distance];
    });
    return best;
  }

  // Whether the box around two nodes meets the screen.
  crosses(a, b) {
    const meets = (at, size) => Math.max(at[a], at[b]) > -10 && Math.min(at[a], at[b]) < size + 10;
    return meets(this.x, this.camera.width) && meets(this.y, this.camera.height);
  }

  // The more ink the links would take, the fainter they are, so that the plan always stands out.
  paintLinks(strongest) {
    const { pen, x, y, camera } = this;
    const shown = this.scene.links.filter(([a, b]) => this.crosses(a, b));
    const length = ([a, b]) => Math.min(Math.hypot(x[a] - x[b], y[a] - y[b]), camera.width);
    const cover = shown.reduce((sum, link) => sum + length(link), 0) / (camera.width * camera.height);
    pen.globalAlpha = clamp(0.022 / cover, 0.008, strongest);
    pen.strokeStyle = this.colours.link;
    for (const [a, b] of shown) drawLine(pen, x[a], y[a], x[b], y[b]);
    pen.globalAlpha = 1;
  }

  paintTransfers(targets, colour, width) {
    const { pen, x, y } = this;
    pen.strokeStyle = pen.fillStyle = colour;
    pen.lineWidth = width;
    for (const target of targets) {
      const sender = this.plan.sender[target];
      if (sender !== null && this.crosses(sender, target)) {
        drawArrow(pen, x[sender], y[sender], x[target], y[target], this.radius[target] + 0.5);
      }
    }
  }

  paintNodes(nodes) {
    for (const [name, role] of Object.entries(ROLES)) {
      for (const node of nodes) {
        if (this.plan.role[node] === name) {
          drawNode(this.pen, this.colours, role, this.x[node], this.y[node], this.radius[node]);
        }
      }
    }
  }

  // Fades the rest, then shows the node's own links and the way by which the data reaches it.
  paintRoute(focus) {
    const { pen, x, y, colours } = this;
    pen.globalAlpha = 0.55;
    pen.fillStyle = colours.card;
    pen.fillRect(0, 0, this.camera.width, this.camera.height);
    pen.globalAlpha = 1;
    pen.strokeStyle = colours.link;
    pen.lineWidth = 1;
    const links = this.scene.links.filter((link) => link.includes(focus));
    for (const [a, b] of links) drawLine(pen, x[a], y[a], x[b], y[b]);
    const route = [];
    for (let node = focus; node !== null; node = this.plan.sender[node]) route.push(node);
    const receivers = [...x.keys()].filter((node) => this.plan.sender[node] === focus);
    this.paintTransfers(receivers, colours.transfer, 1.8);
    this.paintTransfers(route, colours.text, 2.2);
    this.paintNodes([...route, ...receivers, ...links.flat()]);
    pen.strokeStyle = colours.text;
    pen.lineWidth = 1.5;
    pen.beginPath();
    circle(pen, x[focus], y[focus], 1.6 * this.radius[focus] + 3);
    pen.stroke();
  }
}
