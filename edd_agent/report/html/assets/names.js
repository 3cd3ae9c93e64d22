// Writes the nodes' ids beside them, once few enough are in view.

const MOST_NAMED = 130;
const NAME_HEIGHT = 13;
const SIDES = [[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]];

const shorten = (text, most) => {
  const letters = [...text];
  if (letters.length <= most) return text;
  return `${letters.slice(0, most / 2).join("")}…${letters.slice(1 - most / 2).join("")}`;
};

const boxAround = (x, y, halfWidth, halfHeight = halfWidth) =>
  ({ left: x - halfWidth, right: x + halfWidth, top: y - halfHeight, bottom: y + halfHeight });
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

// The most notable nodes choose first. A name covers no node or name, and the fewest arrows.
function paintNames(picture, nodes) {
  const { pen, x, y, radius, camera, plan } = picture;
  pen.font = `11px ${getComputedStyle(picture.canvas).fontFamily}`;
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  pen.fillStyle = picture.colours.text;
  pen.strokeStyle = picture.colours.card;
  pen.lineWidth = 3;
  // The margin keeps a name from seeming to be its neighbour's.
  const taken = nodes.map((node) => ({ ...boxAround(x[node], y[node], radius[node] + 5), node }));
  const arrows = arrowEnds(picture, new Set(nodes));
  const isFree = (box, node) =>
    box.left >= 0 && box.top >= 0 && box.right <= camera.width && box.bottom <= camera.height &&
    !taken.some((other) => other.node !== node && overlap(box, other));
  const rank = (node) => Object.keys(ROLES).indexOf(plan.role[node]);
  for (const node of [...nodes].sort((a, b) => rank(b) - rank(a))) {
    const name = shorten(picture.scene.ids[node], 24);
    const [halfWidth, halfHeight] = [pen.measureText(name).width / 2 + 2, NAME_HEIGHT / 2];
    const [best] = SIDES.map(([dx, dy]) => {
      const gap = (1.5 * radius[node] + 1) / Math.hypot(dx, dy);
      return boxAround(x[node] + dx * (gap + halfWidth), y[node] + dy * (gap + halfHeight), halfWidth, halfHeight);
    })
      .filter((box) => isFree(box, node))
      .map((box) => ({ ...box, covers: arrows.filter((spot) => overlap(box, spot)).length }))
      .sort((a, b) => a.covers - b.covers);
    if (!best) continue;
    taken.push(best);
    pen.strokeText(name, best.left + halfWidth, best.top + halfHeight);
    pen.fillText(name, best.left + halfWidth, best.top + halfHeight);
  }
}

// Spots along the arrows between the given nodes, near their ends, where names would go.
function arrowEnds({ x, y, plan }, nodes) {
  const spots = (from, to) => {
    const length = Math.hypot(x[to] - x[from], y[to] - y[from]);
    return [11, 17, 24, 32, 44].filter((along) => along < length).map((along) =>
      boxAround(x[from] + ((x[to] - x[from]) * along) / length, y[from] + ((y[to] - y[from]) * along) / length, 2));
  };
  const fed = [...nodes].filter((node) => plan.sender[node] !== null);
  return fed.flatMap((node) => [...spots(node, plan.sender[node]), ...spots(plan.sender[node], node)]);
}
