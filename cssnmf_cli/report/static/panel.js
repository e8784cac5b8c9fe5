// The panel of one pixel: its place, its abundances, and its spectrum against the fit.

import { bandName, drawLines, significant, watchBands } from "./charts.js";

/** The pixel's centre in the cube's coordinates, to a tenth of a pixel or better. */
function coordinates(cube, { row, column }) {
  const [a, b, c, d, e, f] = cube.transform;
  const digits = Math.min(12, Math.max(0, Math.ceil(1 - Math.log10(Math.hypot(a, d)))));
  const [x, y] = [[a, b, c], [d, e, f]].map(([across, down, origin]) =>
    (across * (column + 0.5) + down * (row + 0.5) + origin).toFixed(digits)
  );
  return cube.is_geographic ? `longitude ${x}, latitude ${y}` : `x ${x}, y ${y}`;
}

/** Returns the function that shows a place in `panel`. */
export function startPanel(panel, cube, pixels, spectra) {
  const part = (name) => panel.querySelector(`.${name}`);
  const areFractions = cube.abundances.step !== null;
  const [upper, lower] = panel.querySelectorAll(".plot");
  let [fit, spectrum] = [null, null];

  function showBand(band) {
    const value = (line) => band === null || !line ? "" : significant(line[band]);
    part("at").textContent = band === null ? "" : bandName(spectra, band);
    part("spectrum-value").textContent = value(spectrum);
    part("fit-value").textContent = value(fit);
  }

  function showAbundances({ abundances, uncertainty }) {
    const whole = abundances.reduce((sum, each) => sum + each) || 1;
    panel.querySelectorAll("tbody tr").forEach((row, k) => {
      const value = abundances[k];
      // The small term keeps a value that ends in 5 from rounding down.
      const text = areFractions ? (value + 1e-9).toFixed(3) : significant(value);
      row.querySelector(".value").textContent = text;
      row.querySelector(".sd").textContent = uncertainty ? `± ${uncertainty[k].toFixed(3)}` : "";
      row.querySelector(".share span").style.width = `${100 * value / whole}%`;
      row.classList.toggle("absent", Number(text) === 0);
    });
    // A long list scrolls, and must not hide what the pixel is mostly made of.
    const main = panel.querySelectorAll("tbody tr")[abundances.indexOf(Math.max(...abundances))];
    const [row, list] = [main, part("rows")].map((each) => each.getBoundingClientRect());
    part("rows").scrollTop += Math.max(row.bottom - list.bottom, Math.min(row.top - list.top, 0));
  }

  watchBands(part("charts"), spectra, showBand);
  return (place) => {
    const pixel = pixels.read(place);
    if (cube.transform) part("coordinates").textContent = coordinates(cube, place);
    if (cube.sample_names) part("sample").textContent = cube.sample_names[place.index];
    panel.classList.toggle("empty", !pixel);
    panel.classList.toggle("fit-only", !pixel?.residuals);
    if (!pixel) return;
    fit = pixel.fit;
    spectrum = pixel.residuals?.map((residual, band) => fit[band] + residual) ?? null;
    showAbundances(pixel);
    part("residual").textContent = significant(pixel.residual, 3);
    if (part("brightness")) part("brightness").textContent = significant(pixel.brightness, 3);
    drawLines(upper, spectra, [spectrum, fit], 5);
    drawLines(lower, spectra, [pixel.residuals], 4);
  };
}
