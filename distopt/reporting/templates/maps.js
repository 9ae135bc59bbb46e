// Picks out a route, and zooms and pans all maps together. It writes text only as text.
"use strict";
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const maps = all(".map > svg");
const { width, height } = maps[0].viewBox.baseVal;
const view = { x: 0, y: 0, zoom: 1 };
const MOST_ZOOM = 32;
const REACH_PIXELS = 10; // A finger need not hit a thin line exactly.
const distances = all(".scale").map((scale) => scale.textContent.split(" "));
let picked = null;
let drag = null;

function show() {
  view.x = Math.min(Math.max(view.x, 0), width - width / view.zoom);
  view.y = Math.min(Math.max(view.y, 0), height - height / view.zoom);
  document.body.classList.toggle("zoomed", view.zoom > 1);
  for (const map of maps) {
    map.setAttribute("viewBox", [view.x, view.y, width / view.zoom, height / view.zoom].join(" "));
    map.parentNode.style.setProperty("--unit", width / view.zoom / map.clientWidth);
  }
  all(".scale").forEach((scale, number) => {
    const [length, unit] = distances[number];
    const shorter = Number((length / view.zoom).toPrecision(1));
    scale.textContent = `${shorter} ${unit}`;
    scale.style.setProperty("--stretch", (shorter * view.zoom) / length);
  });
}

// The point at these shares of the map's width and height stays where it is.
function zoom(factor, across = 0.5, down = 0.5) {
  const next = Math.min(Math.max(view.zoom * factor, 1), MOST_ZOOM);
  view.x += across * width * (1 / view.zoom - 1 / next);
  view.y += down * height * (1 / view.zoom - 1 / next);
  view.zoom = next;
  show();
}

function zoomAt(event, factor) {
  const box = event.currentTarget.getBoundingClientRect();
  event.preventDefault();
  zoom(factor, (event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height);
}

function pick(route, scrollTables) {
  picked = route === picked ? null : route;
  for (const side of all(".side")) {
    for (const part of all("[data-route]", side)) {
      part.classList.toggle("picked", part.dataset.route === picked);
    }
    for (const line of all("path.picked", side)) line.parentNode.append(line);
    const row = side.querySelector("tr.picked");
    side.classList.toggle("picking", row !== null);
    const absent = picked === null ? "" : "No route here has that name.";
    side.querySelector(".picked-route").textContent = row ? row.dataset.facts : absent;
    if (row && scrollTables) side.querySelector(".listing").scrollTop = row.offsetTop - 80;
  }
}

function nearest(event, selector) {
  for (let radius = 0; radius <= REACH_PIXELS; radius += 2) {
    for (let turn = 0; turn < (radius ? 8 : 1); turn++) {
      const x = event.clientX + radius * Math.cos((turn * Math.PI) / 4);
      const y = event.clientY + radius * Math.sin((turn * Math.PI) / 4);
      const found = document.elementFromPoint(x, y)?.closest(selector);
      if (found && event.currentTarget.contains(found)) return found;
    }
  }
  return null;
}

for (const map of maps) {
  map.addEventListener("pointerdown", (event) => {
    drag = { from: event, x: view.x, y: view.y, moved: false };
  });
  map.addEventListener("pointermove", (event) => {
    if (!drag || !event.buttons || view.zoom === 1) return;
    const [right, down] = [event.clientX - drag.from.clientX, event.clientY - drag.from.clientY];
    const unit = width / view.zoom / map.clientWidth;
    drag.moved ||= Math.hypot(right, down) > REACH_PIXELS / 2;
    Object.assign(view, { x: drag.x - right * unit, y: drag.y - down * unit });
    show();
  });
  map.addEventListener("click", (event) => {
    if (drag?.moved) return;
    const caption = map.parentNode.nextElementSibling;
    if (map.closest(".side")) pick(nearest(event, "[data-route]")?.dataset.route ?? null, true);
    else caption.textContent = nearest(event, "circle")?.textContent ?? "";
  });
  map.addEventListener("dblclick", (event) => zoomAt(event, 2));
  // A pinch on a touchpad arrives as the wheel with Ctrl. The plain wheel still scrolls the page.
  map.addEventListener("wheel", (event) => event.ctrlKey && zoomAt(event, 2 ** (-event.deltaY / 100)));
}
for (const row of all("tr[data-route]")) row.addEventListener("click", () => pick(row.dataset.route));
for (const button of all("[data-zoom]")) button.addEventListener("click", () => zoom(button.dataset.zoom));
for (const control of all(".zoom, .hint")) control.hidden = false;
addEventListener("keydown", (event) => event.key === "Escape" && pick(null));
addEventListener("resize", show);
show();
