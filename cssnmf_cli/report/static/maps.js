// A cube's maps: the large view, their shared zoom, and pointing at a pixel in any of them.
// A point is {x, y}, each from 0 to 1 across the whole picture. The style sheet does the drawing.

import { clamp } from "./charts.js";
import { Option } from "./globals.js";

const FEWEST_CELLS = 12; // across a map at the closest zoom
const DRAG_PIXELS = 5;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** Between points and pixels, for a picture that `Fold` in pictures.py laid out. */
function layoutOf(cube, picture) {
  const { step, length, pitch, cuts_rows: cutsRows, upright } = cube.fold;
  const [width, height] = ["width", "height"].map((side) => Number(picture.getAttribute(side)));
  const swapUnless = (keep, first, second) => keep ? [first, second] : [second, first];
  const [long, short] = swapUnless(cutsRows, ...cube.shape);
  const stepAcross = Math.min(step, short);

  /** The [row, column] at a point, or null between the strips and beyond the image. */
  function pixelAt({ x, y }) {
    if (x < 0 || y < 0 || x >= 1 || y >= 1) return null;
    const [along, across] = swapUnless(upright, y * height, x * width);
    const strip = Math.floor(across / pitch);
    const far = Math.floor((strip * length + along) * step);
    const near = Math.floor((across - strip * pitch) * stepAcross);
    return far < long && near < short ? swapUnless(cutsRows, far, near) : null;
  }

  function pointOf({ row, column }) {
    const [far, near] = swapUnless(cutsRows, row + 0.5, column + 0.5);
    const strip = Math.floor(far / step / length);
    const across = strip * pitch + near / stepAcross;
    const [y, x] = swapUnless(upright, far / step - strip * length, across);
    return { x: x / width, y: y / height };
  }

  return { width, height, step, pixelAt, pointOf };
}

function setVariables(element, values) {
  for (const [name, value] of Object.entries(values)) element.style.setProperty(`--${name}`, value);
}

/** The part of the picture that all the maps of `section` show. */
function viewOf(section, layout) {
  const closest = Math.max(2, Math.max(layout.width, layout.height) / FEWEST_CELLS);
  let [zoom, left, top] = [1, 0, 0];
  let wasMoved = false;

  /** Zoom by `factor`, and put `point` at `spot`, which is from 0 to 1 across a frame. */
  function place(point, spot, factor = 1) {
    zoom = clamp(zoom * factor, 1, closest);
    left = clamp(point.x - spot.x / zoom, 0, 1 - 1 / zoom);
    top = clamp(point.y - spot.y / zoom, 0, 1 - 1 / zoom);
    setVariables(section, { zoom, left, top });
    section.classList.toggle("zoomed", zoom > 1);
    wasMoved = zoom > 1;
  }

  function reveal(point) {
    const inside = (share) => clamp(share * zoom, 0.1, 0.9);
    place(point, { x: inside(point.x - left), y: inside(point.y - top) });
    wasMoved = false;
  }

  /** Zoom towards `point`, unless the reader has moved the view: then it stays where it is. */
  function zoomBy(factor, point) {
    const [middle, stays] = [{ x: 0.5, y: 0.5 }, wasMoved];
    place(stays ? pointAt(middle) : point, middle, factor);
    wasMoved &&= stays;
  }

  const pointAt = (spot) => ({ x: left + spot.x / zoom, y: top + spot.y / zoom });
  return { place, reveal, zoomBy, pointAt };
}

/** The large view is a copy of the figure that is chosen, over the scene if that is asked for. */
function startStage(section) {
  const figures = [...section.querySelectorAll(".maps figure")];
  const choice = section.querySelector("[name=layer]");
  const over = section.querySelector("[name=over]");

  function show() {
    const figure = figures[choice.selectedIndex];
    const picture = figure.querySelector(".picture").cloneNode(true);
    over.disabled = !figure.classList.contains("abundance");
    if (over.checked && !over.disabled) {
      picture.classList.add("over");
      picture.querySelector(".layer").prepend(figures[0].querySelector("img").cloneNode());
    }
    section.querySelector(".stage").replaceChildren(picture);
    section.querySelector(".stage-note").textContent = figure.querySelector("p")?.textContent ?? "";
    figures.forEach((each) => each.classList.toggle("shown", each === figure));
  }

  figures.forEach((figure, index) => {
    const caption = figure.querySelector("figcaption");
    choice.add(new Option(caption.textContent));
    caption.addEventListener("click", () => {
      choice.selectedIndex = index;
      show();
      section.querySelector(".viewer").scrollIntoView({ block: "nearest" });
    });
  });
  choice.addEventListener("change", show);
  over.addEventListener("change", show);
  show();
}

/** Dragging pans, and two fingers or the wheel zoom. The others get the point under the pointer. */
function watchPointer(section, view, { hover, click }) {
  const pressed = new Map();
  let drag = null;

  function spotIn(frame, events) {
    const box = frame.getBoundingClientRect();
    const mean = (name) => events.reduce((sum, event) => sum + event[name], 0) / events.length;
    const [x, y] = [mean("clientX") - box.left, mean("clientY") - box.top];
    return { x: x / box.width, y: y / box.height };
  }

  const apart = (one, other) =>
    Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY);

  function onFrame(type, handle) {
    section.addEventListener(type, (event) => {
      const frame = event.target.closest(".frame");
      if (frame) handle(event, frame, spotIn(frame, [event]));
    }, { passive: false });
  }

  onFrame("pointerdown", (event, frame) => {
    if (event.button) return;
    pressed.set(event.pointerId, event);
    drag = { start: event, moved: pressed.size > 1 };
    frame.setPointerCapture(event.pointerId);
  });
  onFrame("pointermove", (event, frame, spot) => {
    if (!pressed.has(event.pointerId)) return hover(view.pointAt(spot));
    drag.moved ||= apart(event, drag.start) > DRAG_PIXELS;
    if (!drag.moved) return;
    const before = [...pressed.values()];
    const after = [...pressed.set(event.pointerId, event).values()];
    const factor = after.length === 2 ? apart(...after) / apart(...before) : 1;
    view.place(view.pointAt(spotIn(frame, before)), spotIn(frame, after), factor || 1);
  });
  onFrame("pointerup", (event, _, spot) => {
    if (pressed.delete(event.pointerId) && !drag.moved) click(view.pointAt(spot));
  });
  onFrame("pointercancel", (event) => pressed.delete(event.pointerId));
  onFrame("pointerout", () => hover(null));
  onFrame("dblclick", (_, __, spot) => view.place(view.pointAt(spot), spot, 2));
  onFrame("wheel", (event, _, spot) => {
    // A wheel that merely passes over a map must go on scrolling the page.
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    view.place(view.pointAt(spot), spot, 2 ** (-clamp(event.deltaY, -25, 25) / 50));
  });
}

/** Bring the maps of a cube to life. `showPixel` gets each place that is pointed at. */
export function startMaps(section, cube, pixels, showPixel) {
  const layout = layoutOf(cube, section.querySelector("img"));
  const view = viewOf(section, layout);
  const [rowField, columnField] = ["row", "column"].map((name) =>
    section.querySelector(`[name=${name}]`)
  );
  let selected;
  let worstShown = null;
  const message = section.querySelector(".message");

  function show(place) {
    setVariables(section, layout.pointOf(place));
    [rowField.value, columnField.value] = [place.row + 1, place.column + 1];
    showPixel(place);
  }

  function select(place) {
    selected = place;
    message.textContent = "";
    show(place);
  }

  function goTo(place) {
    select(place);
    view.reveal(layout.pointOf(place));
  }

  function placeAt(point) {
    const pixel = point && layout.pixelAt(point);
    return pixel ? pixels.nearest(...pixel) : selected;
  }

  /** The next pixel of the grid in a direction of the picture, or the same at its edge. */
  function beside(place, [right, down]) {
    const point = layout.pointOf(place);
    const own = pixels.onGrid(place.row, place.column).index;
    while (Math.min(point.x, point.y) >= 0 && Math.max(point.x, point.y) < 1) {
      point.x += right / layout.width / layout.step;
      point.y += down / layout.height / layout.step;
      const pixel = layout.pixelAt(point);
      const found = pixel && pixels.onGrid(...pixel);
      if (found && found.index !== own) return found;
    }
    return place;
  }

  function stepThroughWorst(way) {
    worstShown = ((worstShown ?? (way > 0 ? -1 : 0)) + way + cube.worst) % cube.worst;
    goTo(pixels.chosen[worstShown]);
    message.textContent = `Worst fit: ${worstShown + 1} of ${cube.worst}`;
  }

  /** Where the page lacks the pixel, a step of one goes on to the next that it holds. */
  function goToTyped() {
    const [row, column] = [rowField.value - 1, columnField.value - 1];
    const exact = pixels.exactly(row, column);
    if (exact) return goTo(exact);
    const [down, across] = [row - selected.row, column - selected.column];
    const isStep = Math.abs(down) + Math.abs(across) === 1;
    goTo(isStep ? pixels.past(selected, down, across) : pixels.nearest(row, column));
    const isList = cube.shape[1] === 1;
    const asked = isList ? `spectrum ${row + 1}` : `row ${row + 1}, column ${column + 1}`;
    const exists = [row, column].every((at, k) =>
      Number.isInteger(at) && at >= 0 && at < cube.shape[k]
    );
    message.textContent = `${
      exists ? "This page does not hold" : "There is no"
    } ${asked}, so it shows the ${isStep && exists ? "next" : "nearest"} one.`;
  }

  const zoomBy = (factor) => view.zoomBy(factor, layout.pointOf(selected));
  const actions = {
    in: () => zoomBy(2),
    out: () => zoomBy(0.5),
    whole: () => zoomBy(0),
    worst: () => stepThroughWorst(1),
    back: () => stepThroughWorst(-1),
  };
  for (const [name, action] of Object.entries(actions)) {
    section.querySelector(`[name=${name}]`).addEventListener("click", action);
  }
  section.querySelector(".stage").addEventListener("keydown", (event) => {
    const action = actions[{ "+": "in", "=": "in", "-": "out", "0": "whole" }[event.key]];
    const arrow = ARROWS[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(action || arrow)) return;
    event.preventDefault();
    if (action) return action();
    let place = selected;
    for (let left = event.shiftKey ? 10 : 1; left; left--) place = beside(place, arrow);
    goTo(place);
  });
  for (const field of [rowField, columnField]) {
    field.addEventListener("change", goToTyped);
  }
  watchPointer(section, view, {
    hover: (point) => show(placeAt(point)),
    click: (point) => select(placeAt(point)),
  });

  setVariables(section, { cells: layout.width });
  startStage(section);
  const middle = pixels.onGrid(...cube.shape.map((count) => Math.floor(count / 2)));
  select(pixels.read(middle) ? middle : pixels.chosen.at(-1) ?? middle);
}
