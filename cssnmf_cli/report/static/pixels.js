// The numbers that the page holds, unpacked. packing.py and held_pixels.py say how they are kept.

const bits = new Int32Array(1);
const real = new Float32Array(bits.buffer);

/** A function from an index to that value of a packed array. */
async function unpack({ count, step, deflated }) {
  const stored = Uint8Array.from(atob(deflated), (letter) => letter.charCodeAt(0));
  const stream = new Response(stored).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  return (index) => {
    let code = 0;
    for (let at = index, shift = 0; at < bytes.length; at += count, shift += 8) {
      code |= bytes[at] << shift;
    }
    const whole = (code >>> 1) ^ -(code & 1);
    if (step !== null) return whole * step;
    bits[0] = whole << 8;
    return real[0];
  };
}

async function unpackAll(packed) {
  return listOf(packed.count, await unpack(packed));
}

export function listOf(length, valueAt) {
  return Array.from({ length }, (_, index) => valueAt(index));
}

/** The index of the value that is nearest to `target`. */
export function nearestIndex(values, target) {
  let best = 0;
  values.forEach((value, index) => {
    if (Math.abs(value - target) < Math.abs(values[best] - target)) best = index;
  });
  return best;
}

/** The bands, each with its `places` from 0 to 1 across a chart, and the endmembers on them. */
export async function loadSpectra(data) {
  const numbers = await unpackAll(data.band_numbers);
  const wavelengths = data.positions && await unpackAll(data.positions);
  const positions = wavelengths ?? numbers;
  const ends = [Math.min(...positions), Math.max(...positions)];
  const [left, right] = data.is_falling ? ends.reverse() : ends;
  const value = await unpack(data.endmembers);
  const count = numbers.length;
  const endmembers = data.names.map((_, k) => listOf(count, (band) => value(k * count + band)));
  return {
    numbers,
    wavelengths,
    unit: data.unit,
    places: positions.map((position) => left !== right ? (position - left) / (right - left) : 0.5),
    breaks: new Set(data.breaks),
    endmembers,
    fitted: endmembers.map((values, k) => values.map((each) => each * data.fit_factors[k])),
  };
}

/** A function from a pixel's index to its spectrum less its fit, or to null if that is not held. */
async function loadResiduals({ scales, shapes, weights, rest }, bands) {
  const [scale, shape, weight, remainder] = await Promise.all(
    [scales, shapes, weights, rest].map(unpack),
  );
  return (index) => {
    if (index >= scales.count || Number.isNaN(scale(index))) return null;
    const own = listOf(shapes.count / bands, (k) => weight(k * scales.count + index));
    return listOf(bands, (band) => {
      const usual = own.reduce((sum, each, k) => sum + each * shape(k * bands + band), 0);
      return scale(index) * (usual + remainder(index * bands + band));
    });
  };
}

/** The pixels of one cube. A place is {index, row, column}, each counted from 0. */
export async function loadPixels(cube, spectra) {
  const [rows, columns] = await Promise.all([cube.rows, cube.columns].map(unpackAll));
  const [abundance, gain, residual] = await Promise.all(
    [cube.abundances, cube.gains, cube.residual].map(unpack),
  );
  const uncertainty = cube.uncertainty && await unpack(cube.uncertainty);
  const residualsOf = await loadResiduals(cube.residuals, spectra.numbers.length);
  const correctionsOf = cube.corrections &&
    await loadResiduals(cube.corrections, spectra.numbers.length);
  const brightness = cube.brightness ? await unpack(cube.brightness) : gain;
  const chosen = cube.chosen.map(([row, column], index) => ({ index, row, column }));

  function onGrid(row, column) {
    const [down, across] = [nearestIndex(rows, row), nearestIndex(columns, column)];
    const index = chosen.length + down * columns.length + across;
    return { index, row: rows[down], column: columns[across] };
  }

  /** A chosen pixel in the same cell of the pictures comes first, since that cell may show it. */
  function nearest(row, column) {
    const cell = (position) => Math.floor(position / cube.fold.step);
    const distance = (place) => Math.hypot(place.row - row, place.column - column);
    const near = (place) => cell(place.row) === cell(row) && cell(place.column) === cell(column);
    const inCell = chosen.filter(near);
    const places = inCell.length ? inCell : [onGrid(row, column), ...chosen];
    return places[nearestIndex(places.map(distance), 0)];
  }

  /** That very pixel, if the page holds it. */
  function exactly(row, column) {
    const isThere = (place) => place.row === row && place.column === column;
    return [onGrid(row, column), ...chosen].find(isThere);
  }

  /** The first pixel of the grid past `place`, in a direction of -1, 0 or 1 on each axis. */
  function past(place, down, across) {
    const next = (values, from, way) =>
      (way > 0 ? values.find((each) => each > from) : values.findLast((each) => each < from)) ??
        from;
    return onGrid(
      down ? next(rows, place.row, down) : place.row,
      across ? next(columns, place.column, across) : place.column,
    );
  }

  /** What is known of a pixel, or null where there is no data. */
  function read({ index }) {
    if (Number.isNaN(residual(index))) return null;
    const byMaterial = (value) =>
      listOf(spectra.fitted.length, (k) => value(k * cube.residual.count + index));
    const abundances = byMaterial(abundance);
    const mixed = (band) =>
      abundances.reduce((sum, each, k) => sum + each * spectra.fitted[k][band], 0);
    const corrections = correctionsOf?.(index);
    return {
      abundances,
      brightness: brightness(index),
      uncertainty: uncertainty && byMaterial(uncertainty),
      residual: residual(index),
      fit: listOf(
        spectra.numbers.length,
        (band) => gain(index) * mixed(band) + (corrections?.[band] ?? 0),
      ),
      residuals: residualsOf(index),
    };
  }

  return { chosen, onGrid, nearest, exactly, past, read };
}
