"""The loops of the transforms. Unlike BLAS, they round a pixel alike whatever its neighbours."""

import numpy as np

from cssnmf_cli.model.jit import kernel


@kernel
def albedo_of(reflectance: np.ndarray, a: np.float32, b: np.float32) -> np.ndarray:
    """Solve the equation of `Albedo`, which is quadratic in g, for each value of (n, bands)."""
    albedo, one = np.empty_like(reflectance), np.float32(1)
    both, product = a + b, np.float32(4) * a * b
    for pixel in range(len(reflectance)):
        row, out = reflectance[pixel], albedo[pixel]
        for band in range(len(row)):
            value = min(max(row[band], np.float32(0)), one)
            half = both * value
            g = (one - value) / (
                half + np.sqrt(half * half + (one + product * value) * (one - value))
            )
            out[band] = one - g * g
    return albedo


@kernel
def reflectance_residual(
    reflectance: np.ndarray,
    weights: np.ndarray,
    endmembers: np.ndarray,
    a: np.float32,
    b: np.float32,
) -> np.ndarray:
    """Each pixel's RMS distance from the mixture `weights` @ `endmembers` of albedos."""
    residual, mixed = np.empty(len(reflectance), np.float32), np.empty_like(endmembers[0])
    one, two = np.float32(1), np.float32(2)
    for pixel in range(len(reflectance)):
        row, squares = reflectance[pixel], np.float32(0)
        for band in range(len(row)):
            mixed[band] = 0
        for material in range(len(endmembers)):
            weight, spectrum = weights[pixel, material], endmembers[material]
            for band in range(len(row) * (weight != 0)):
                mixed[band] += weight * spectrum[band]
        for band in range(len(row)):
            albedo = min(mixed[band], one)
            g = two * np.sqrt(one - albedo)
            gap = row[band] - albedo / ((one + a * g) * (one + b * g))
            squares += gap * gap
        residual[pixel] = np.sqrt(squares / len(row))
    return residual


@kernel
def projected_out(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Each row of `values`, less its part along the orthonormal rows of `basis`."""
    rest = np.empty_like(values)
    for pixel in range(len(values)):
        row, out = values[pixel], rest[pixel]
        for band in range(len(row)):
            out[band] = row[band]
        for index in range(len(basis)):
            direction, along = basis[index], np.float32(0)
            for band in range(len(row)):
                along += row[band] * direction[band]
            for band in range(len(row)):
                out[band] -= along * direction[band]
    return rest
