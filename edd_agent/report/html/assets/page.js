// Wires the picture to the page. Users' text only ever enters as text nodes or canvas text.

const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("scene").textContent);
const [stage, canvas, tooltip] = ["stage", "picture", "tooltip"].map(byId);
const camera = new Camera();
const picture = new Picture(canvas, scene, camera);
let plan;
let focus = null;
let paintPending = false;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function repaint() {
  if (paintPending) return;
  paintPending = true;
  requestAnimationFrame(() => {
    paintPending = false;
    camera.frame(plan, stage.clientWidth, stage.clientHeight, scene.drawnByGroup ? plan.spacing : 0);
    picture.paint(plan, focus);
    byId("zoom").value = `${camera.zoom.toFixed(camera.zoom < 10 ? 1 : 0)}×`;
    showTooltip();
  });
}

function focusOn(node) {
  focus = node;
  repaint();
}

function factsAbout(node) {
  const sender = plan.sender[node];
  const facts = sender === null ? [] : [["From", scene.ids[sender]]];
  plan.facts[node]?.forEach((text, i) => text && facts.push([scene.factNames[i], text]));
  const receivers = plan.sender.filter((other) => other === node).length;
  if (receivers) facts.push(["Sends to", `${receivers} ${receivers === 1 ? "node" : "nodes"}`]);
  return [...facts, ...scene.labelsOf[node].map((label) => scene.labels[label])];
}

function showTooltip() {
  tooltip.hidden = focus === null;
  if (focus === null) return;
  const text = (tag, words) => element(tag, shorten(words, 300));
  tooltip.replaceChildren(
    text("strong", scene.ids[focus]),
    text("p", [ROLES[plan.role[focus]].label, plan.reasons[focus], scene.notes[focus]].filter(Boolean).join(" · ")),
    element("dl", ...factsAbout(focus).flatMap(([name, value]) => [text("dt", name), text("dd", value)])),
  );
  // On the side away from the sender, if it fits there, so that it does not cover the route.
  const beside = (along, size, room) => {
    const [after, before] = [along[focus] + 18, along[focus] - 18 - size];
    const away = before >= 0 && along[plan.sender[focus] ?? focus] > along[focus];
    return away || after + size > room ? Math.max(before, 0) : after;
  };
  tooltip.style.left = `${beside(picture.x, tooltip.offsetWidth, camera.width)}px`;
  tooltip.style.top = `${beside(picture.y, tooltip.offsetHeight, camera.height)}px`;
}

function showLegend() {
  const colours = readColours();
  const entry = (label, count, width, draw) => {
    const icon = element("canvas");
    draw(sharpPen(icon, width, 18));
    return count ? [element("li", icon, `${label} `, element("span", count.toLocaleString("en")))] : [];
  };
  const inked = (colour, draw) => (pen) => {
    pen.strokeStyle = pen.fillStyle = colour;
    pen.lineWidth = 1.5;
    draw(pen, 1, 9, 23, 9, 0);
  };
  const roles = Object.entries(ROLES).reverse().flatMap(([name, role]) => {
    const count = plan.role.filter((other) => other === name).length;
    return entry(role.label, count, 18, (pen) => drawNode(pen, colours, role, 9, 9, 5));
  });
  const transfers = plan.sender.filter((sender) => sender !== null).length;
  const crossing = [...plan.x.keys()].filter((node) => entersGroup(scene, plan, node));
  byId("legend").replaceChildren(
    ...roles,
    ...entry("Edge transfer", transfers, 24, inked(colours.transfer, drawArrow)),
    ...entry("Between groups", crossing.length > MOST_BOLD_ARROWS ? 0 : crossing.length, 24, inked(colours.text, drawArrow)),
    ...entry("Changed", plan.changed.length, 24, inked(colours.changed, drawArrow)),
    ...entry(scene.linkCount ? "Link" : "Sampled link", scene.links.length && (scene.linkCount ?? scene.links.length), 24, inked(colours.link, drawLine)),
  );
}

function choose(index) {
  plan = scene.plans[index];
  for (const panel of document.querySelectorAll("[data-plan]")) panel.hidden = +panel.dataset.plan !== index;
  for (const choice of document.querySelectorAll("[data-choice]")) {
    choice.classList.toggle("chosen", +choice.dataset.choice === index);
  }
  showLegend();
  focusOn(null);
}

function showGroup(group) {
  const [x, y, radius] = plan.rings[group];
  camera.show(x, y, radius + 2 * plan.spacing);
  focusOn(null);
}

// An exact id wins, and then a group's name. Otherwise each Enter goes on to the next id that contains the text.
function find(text) {
  if (!scene.ids.includes(text) && scene.groups.includes(text)) {
    byId("found").textContent = "";
    return showGroup(scene.groups.indexOf(text));
  }
  const part = text.trim().toLowerCase();
  const matches = scene.ids.includes(text)
    ? [scene.ids.indexOf(text)]
    : [...scene.ids.keys()].filter((node) => part && scene.ids[node].toLowerCase().includes(part));
  const next = (matches.indexOf(focus) + 1) % matches.length;
  byId("found").textContent = matches.length ? `${next + 1} of ${matches.length}` : part && "No such node";
  if (!matches.length) return focusOn(null);
  camera.zoomBy(Math.max(40 / (plan.room[matches[next]] * camera.scale), 1));
  camera.lookAt(plan.x[matches[next]], plan.y[matches[next]]);
  return focusOn(matches[next]);
}

function pointAt(event) {
  const node = event.buttons || !picture.x ? null : picture.nodeAt(event.offsetX, event.offsetY);
  if (node !== focus) focusOn(node);
}

steer(canvas, camera, () => focusOn(null));
canvas.addEventListener("pointermove", pointAt);
canvas.addEventListener("click", pointAt);
canvas.addEventListener("mouseleave", () => focusOn(null));
const buttons = { "zoom-in": () => camera.zoomBy(2), "zoom-out": () => camera.zoomBy(0.5), fit: () => camera.fit() };
for (const [id, act] of Object.entries(buttons)) {
  byId(id).addEventListener("click", () => {
    act();
    focusOn(null);
  });
}
byId("find").addEventListener("keydown", (event) => event.key === "Enter" && find(event.target.value));
for (const [kind, act] of Object.entries({ choice: choose, group: showGroup })) {
  for (const row of document.querySelectorAll(`[data-${kind}]`)) {
    row.addEventListener("click", () => act(+row.dataset[kind]));
    row.addEventListener("keydown", (event) => event.key === "Enter" && row.click());
  }
}
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  showLegend();
  repaint();
});
choose(scene.first);
new ResizeObserver(repaint).observe(stage);
