// Charts of spectra: drawing one, and giving its values under the pointer.

import { document } from "./globals.js";
import { listOf, nearestIndex } from "./pixels.js";

const SIDE = 2000; // of the charts' viewBox

export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

export function significant(value, digits = 4) {
  return String(Number(value.toPrecision(digits)));
}

export function bandName(spectra, band) {
  const number = `band ${spectra.numbers[band]}`;
  if (!spectra.wavelengths) return number;
  return `${significant(spectra.wavelengths[band])} ${spectra.unit}, ${number}`;
}

/** Call `show` with the band under the pointer or the arrow keys, and with null when they leave. */
export function watchBands(holder, spectra, show) {
  const last = spectra.places.length - 1;
  let current = null;

  function select(band) {
    current = band;
    holder.classList.toggle("pointed", band !== null);
    holder.style.setProperty("--cursor", spectra.places[band ?? 0]);
    show(band);
  }

  function point(event) {
    const box = event.target.closest(".plot")?.getBoundingClientRect();
    if (box) select(nearestIndex(spectra.places, (event.clientX - box.left) / box.width));
  }

  holder.tabIndex = 0;
  holder.addEventListener("pointermove", point);
  holder.addEventListener("pointerdown", point);
  holder.addEventListener("pointerleave", (event) => {
    if (event.pointerType === "mouse") select(null);
  });
  holder.addEventListener("blur", () => select(null));
  holder.addEventListener("keydown", (event) => {
    const move = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    if (!move || event.altKey || event.metaKey) return;
    event.preventDefault();
    select(clamp((current ?? -1) + move * (event.shiftKey ? 10 : 1), 0, last));
  });
}

/** The legend of all the spectra gives their values, as the chart that is shown has them. */
export function startSpectra(section, spectra, brightness) {
  const outputs = section.querySelectorAll(".legend output");
  const equal = section.querySelector("#equal");
  watchBands(section.querySelector(".charts"), spectra, (band) => {
    section.querySelector(".at").textContent = band === null ? "" : bandName(spectra, band);
    outputs.forEach((output, k) => {
      const divisor = equal.checked ? brightness[k] : 1;
      output.textContent = band === null ? "" : significant(spectra.endmembers[k][band] / divisor);
    });
  });
}

/** Round values from `low` to `high`: at most about `most` of them. */
function ticks(low, high, most) {
  const least = (high - low) / most;
  const unit = 10 ** Math.floor(Math.log10(least));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= least);
  const first = Math.ceil(low / step);
  return listOf(Math.floor(high / step) - first + 1, (count) => (first + count) * step);
}

/** Draw `lines` as the plot's paths, in their order, on a scale that has zero. Null is no line. */
export function drawLines(plot, spectra, lines, mostTicks) {
  const values = lines.flatMap((line) => line ?? []);
  const low = values.reduce((least, value) => Math.min(least, value), 0);
  const span = 1.05 * (values.reduce((most, value) => Math.max(most, value), 0) - low) || 1;
  const depth = (value) => 1 - (value - low) / span;

  function stroke(value, band) {
    const point = `${Math.round(SIDE * spectra.places[band])} ${Math.round(SIDE * depth(value))}`;
    return spectra.breaks.has(band) ? `M${point}h0` : `L${point}`;
  }

  plot.querySelectorAll("path").forEach((path, index) => {
    path.setAttribute("d", (lines[index] ?? []).map(stroke).join(""));
  });
  plot.querySelectorAll(".up").forEach((tick) => tick.remove());
  for (const value of values.length ? ticks(low, low + span, mostTicks) : []) {
    const tick = document.createElement("div");
    tick.className = value ? "up" : "up zero";
    tick.style.top = `${100 * depth(value)}%`;
    tick.appendChild(document.createElement("span")).textContent = significant(value);
    plot.prepend(tick);
  }
}
