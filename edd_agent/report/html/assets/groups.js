// Draws a ring around each group, with its name above.

const GROUP_NAME_HEIGHT = 15;

const entersGroup = ({ drawnByGroup, groupOf }, plan, node) =>
  drawnByGroup && plan.sender[node] !== null && groupOf[node] !== groupOf[plan.sender[node]];

function visibleRings({ plan, camera, scene }) {
  return plan.rings
    .map(([x, y, radius], group) => ({
      x: camera.screenX(x),
      y: camera.screenY(y),
      radius: (radius + 0.7 * plan.spacing) * camera.scale,
      name: scene.groups[group],
    }))
    .filter((ring) => overlap(boxAround(ring.x, ring.y, ring.radius), screenBox(camera)));
}

const screenBox = ({ width, height }) => ({ left: 0, top: 0, right: width, bottom: height });

function paintRings({ pen, colours }, rings) {
  pen.fillStyle = colours.page;
  pen.strokeStyle = colours.border;
  pen.lineWidth = 1;
  for (const { x, y, radius } of rings) {
    pen.beginPath();
    circle(pen, x, y, radius);
    pen.fill();
    pen.stroke();
  }
}

// The largest rings choose first, and a name that would cover another waits for a closer look.
function paintRingNames({ pen, colours, canvas, camera }, rings) {
  pen.font = `600 12px ${getComputedStyle(canvas).fontFamily}`;
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  pen.fillStyle = colours.text;
  pen.strokeStyle = colours.card;
  pen.lineWidth = 3;
  const taken = [];
  for (const ring of rings.filter(({ radius }) => radius > 14).sort((a, b) => b.radius - a.radius)) {
    const name = shorten(ring.name, 32);
    const halfWidth = pen.measureText(name).width / 2 + 3;
    const x = clamp(ring.x, halfWidth, camera.width - halfWidth);
    const y = Math.max(ring.y - ring.radius - 5, GROUP_NAME_HEIGHT);
    const box = boxAround(x, y, halfWidth, GROUP_NAME_HEIGHT / 2);
    if (Math.hypot(x - ring.x, y - ring.y) > ring.radius + 6 || taken.some((other) => overlap(box, other))) continue;
    taken.push(box);
    pen.strokeText(name, x, y);
    pen.fillText(name, x, y);
  }
}
