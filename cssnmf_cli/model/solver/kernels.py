"""One iteration of Algorithm 1, in one pass over X.

X is kept as bands of ROWS rows, each a run of tiles. For each band, the extrapolation, the
gradient step, the projection and the band's share of MX are done while it is in cache. Most
tiles of X are zero once similar columns are neighbours: those are flagged, and never touched.
"""

import numpy as np

from cssnmf_cli.model.jit import kernel, kernel_part
from cssnmf_cli.model.solver import tile
from cssnmf_cli.model.solver.tile import LANES, ROWS, SIZE

# Newton's method ends exactly once the active set settles; this only stops float32 jitter.
_NEWTON_TOLERANCE = 1e-6
_NEWTON_PASSES = 50
# The processor does not foresee which tiles are skipped, so they are asked for this far ahead.
_AHEAD = 4


@kernel_part
def _solve_caps(
    Z: np.ndarray,
    offsets: np.ndarray,
    count: int,
    w: np.ndarray,
    w_rows: np.ndarray,
    z_diagonal: np.ndarray,
    t: np.ndarray,
    caps: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Project one band onto Omega: refine its diagonal `t` in place, and set caps = t / w_rows.

    Row i's diagonal is the root of t - z_ii - sum_j c_j max(z_ij - c_j t, 0), c_j = w_j / w_i.
    That function is increasing, concave and piecewise linear, so Newton's method needs no sort.
    """
    for row in range(ROWS):
        caps[row] = t[row] / w_rows[row]
    for _ in range(_NEWTON_PASSES):
        excess = tile.zeros()
        slope = tile.zeros()
        for live in range(count):
            weights = tile.per_column(w, offsets[live])
            over = tile.load(Z, live * SIZE) - weights * tile.per_row(caps, 0)
            active = tile.where_positive(over, weights)
            excess = excess + active * over
            slope = slope + active * weights
        tile.store(sums, 0, excess)
        tile.store(sums, SIZE, slope)
        settled = True
        for row in range(ROWS):
            row_excess = 0.0
            row_slope = 0.0
            for lane in range(row * LANES, (row + 1) * LANES):
                row_excess += sums[lane]
                row_slope += sums[SIZE + lane]
            weight = np.float64(w_rows[row])
            value = t[row] - z_diagonal[row] - row_excess / weight
            root = min(max(t[row] - value / (1.0 + row_slope / (weight * weight)), 0.0), 1.0)
            if abs(root - t[row]) > _NEWTON_TOLERANCE * root:
                settled = False
            t[row] = root
            caps[row] = root / weight
        if settled:
            break


@kernel
def step_bands(
    first: int,
    stride: int,
    M_rows: np.ndarray,
    descent: np.ndarray,
    w: np.ndarray,
    X: np.ndarray,
    X_live: np.ndarray,
    X_other: np.ndarray,
    other_live: np.ndarray,
    diagonal: np.ndarray,
    penalty: np.ndarray,
    beta: float,
    Z: np.ndarray,
    MX: np.ndarray,
) -> None:
    """Take one projected step on the bands first, first + stride, ...

    Parameters
    ----------
    M_rows : (bands of X, k, ROWS)
        The columns of M that each band's rows stand for.
    descent : (tiles, k, LANES)
        (M - MY) times the step length.
    w : (n,)
        Positive weights of Omega.
    X, X_other : (bands of X, tiles, SIZE)
        The current and the previous iterate. The next one replaces the previous.
    X_live, other_live : (bands of X, tiles)
        Whether a tile may be nonzero. The memory of the others is meaningless.
    diagonal : (n,)
        A guess of the next diagonal, replaced by it.
    penalty : (n,)
        The penalty's gradient at Y, times the step length.
    beta : float
        Y = X + beta (X - X_other).
    Z : (tiles * SIZE,)
        Scratch space.
    MX : (tiles, k, LANES)
        These bands' share of M times the next iterate is added to it.
    """
    bands, tiles = X_live.shape
    k = M_rows.shape[1]
    momentum = np.empty(2 * LANES, np.float32)
    for lane in range(LANES):
        momentum[lane] = 1.0 + beta
        momentum[LANES + lane] = beta
    offsets = np.empty(tiles, np.int64)
    z_diagonal = np.empty(ROWS, np.float32)
    caps = np.empty(ROWS, np.float32)
    sums = np.empty(2 * SIZE, np.float32)

    for band in range(first, bands, stride):
        top = band * ROWS
        diagonal_tile = top // LANES
        diagonal_start = top % LANES

        # A literal would have `_solve_caps` compiled twice.
        count: int = np.int64(0)  # type: ignore[assignment]
        for column in range(tiles):
            ahead = min(column + _AHEAD, tiles - 1)
            if X_live[band, ahead]:
                tile.prefetch(X, (band * tiles + ahead) * SIZE)
            if other_live[band, ahead]:
                tile.prefetch(X_other, (band * tiles + ahead) * SIZE)
            z = tile.zeros()
            for direction in range(k):
                z = z + tile.per_row(M_rows, (band * k + direction) * ROWS) * tile.per_column(
                    descent, (column * k + direction) * LANES
                )
            at = (band * tiles + column) * SIZE
            if X_live[band, column]:
                z = z + tile.load(X, at) * tile.per_column(momentum, 0)
            if other_live[band, column]:
                z = z - tile.load(X_other, at) * tile.per_column(momentum, LANES)
                other_live[band, column] = False
            if column == diagonal_tile:
                diagonal_start += count * SIZE
            elif not tile.any_positive(z):
                continue
            tile.store(Z, count * SIZE, z)
            offsets[count] = column * LANES
            count += 1

        for row in range(ROWS):
            at = diagonal_start + row * (LANES + 1)
            z_diagonal[row] = Z[at] - penalty[top + row]
            Z[at] = 0.0
        _solve_caps(Z, offsets, count, w, w[top:], z_diagonal, diagonal[top:], caps, sums)
        for row in range(ROWS):
            Z[diagonal_start + row * (LANES + 1)] = 2.0  # so that its own cap sets it

        for live in range(count):
            limit = tile.per_column(w, offsets[live]) * tile.per_row(caps, 0)
            x = tile.minimum(tile.maximum(tile.load(Z, live * SIZE), tile.zeros()), limit)
            if not tile.any_positive(x):
                continue
            column = offsets[live] // LANES
            tile.store(X_other, (band * tiles + column) * SIZE, x)
            other_live[band, column] = True
            for direction in range(k):
                share = tile.per_row(M_rows, (band * k + direction) * ROWS) * x
                tile.add_column_sums(MX, (column * k + direction) * LANES, share)
