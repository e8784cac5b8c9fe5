// The report's script. The page is whole without it; it adds pointing, zooming and editing.
// pages.py joins these modules into one, so no two may declare the same name.

import { startSpectra } from "./charts.js";
import { startEditing } from "./edit.js";
import { document } from "./globals.js";
import { startMaps } from "./maps.js";
import { startPanel } from "./panel.js";
import { loadPixels, loadSpectra } from "./pixels.js";

async function start(data) {
  const spectra = await loadSpectra(data);
  const sections = document.querySelectorAll(".cube");
  for (const [index, cube] of data.cubes.entries()) {
    const pixels = await loadPixels(cube, spectra);
    const showPixel = startPanel(sections[index].querySelector(".pixel"), cube, pixels, spectra);
    startMaps(sections[index], cube, pixels, showPixel);
  }
  startSpectra(document.querySelector("#spectra"), spectra, data.brightness);
  startEditing(document.querySelector("#edit"), data.names);
  document.body.classList.add("scripted");
}

await start(JSON.parse(document.querySelector("#data").textContent));
