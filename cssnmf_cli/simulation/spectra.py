"""Made-up reflectance spectra, with the main features of real materials. Wavelengths are in nm."""

import numpy as np


def _peak(wavelengths: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((wavelengths - centre) / width) ** 2)


def _edge(wavelengths: np.ndarray, centre: float, width: float) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh((wavelengths - centre) / width)


def vegetation(wavelengths: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A green peak, the red edge, and the absorptions of leaf water."""
    plateau = _edge(wavelengths, 720, 30) * (1 - 0.6 * _edge(wavelengths, 1600, 500))
    water = ((970, 30, 0.06), (1200, 45, 0.12), (1450, 65, 0.6), (1940, 80, 0.8), (2500, 170, 0.7))
    for centre, width, depth in water:
        plateau *= 1 - depth * random.uniform(0.85, 1.1) * _peak(wavelengths, centre, width)
    return 0.09 + 0.1 * _peak(wavelengths, 550, 32) + plateau


def soil(wavelengths: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A slow rise, with the absorptions of water and clay."""
    spectrum = 0.05 + _edge(wavelengths, random.uniform(750, 900), 550)
    for centre, width, depth in (1410, 35, 0.12), (1910, 50, 0.22), (2205, 30, 0.15):
        spectrum *= 1 - depth * _peak(wavelengths, centre, width)
    return spectrum


def mineral(wavelengths: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A smooth continuum, with broad electronic absorptions and narrow vibrational ones."""
    spectrum = 1 + random.uniform(-0.6, 1) * _edge(wavelengths, *random.uniform((450, 150), 1500))
    for low, high, widths in [(400, 2100, (60, 220))] * 2 + [(1350, 2450, (15, 50))] * 2:
        absorption = _peak(wavelengths, random.uniform(low, high), random.uniform(*widths))
        spectrum *= 1 - random.uniform(0.15, 0.55) * absorption
    return spectrum


def land_cover(wavelengths: np.ndarray) -> dict[str, np.ndarray]:
    """A small library: the materials of the landscape, and then some that it lacks."""

    def absorbed(*bands: tuple[float, float, float]) -> np.ndarray:
        return np.prod([1 - depth * _peak(wavelengths, *band) for *band, depth in bands], axis=0)

    def edge(centre: float, width: float) -> np.ndarray:
        return _edge(wavelengths, centre, width)

    green = _peak(wavelengths, 550, 34)
    leaves = absorbed((970, 30, 0.1), (1200, 45, 0.2), (1450, 75, 0.75), (1940, 90, 0.9))
    blades = absorbed((1200, 45, 0.06), (1450, 60, 0.45), (1940, 75, 0.7), (2500, 170, 0.6))
    clay = absorbed((1410, 35, 0.1), (1910, 50, 0.2), (2205, 30, 0.15))
    iron_oxide = absorbed((880, 110, 0.35), (1910, 50, 0.06))
    cellulose = absorbed((1460, 60, 0.2), (1930, 60, 0.3), (2100, 60, 0.3), (2320, 70, 0.25))
    return {
        "grass": 0.045 + 0.08 * green + 0.46 * edge(715, 28) * (1 - 0.4 * edge(1700, 500)) * blades,
        "forest": 0.025
        + 0.03 * green
        + 0.34 * edge(730, 26) * (1 - 0.88 * edge(1350, 330)) * leaves,
        "soil": (0.03 + 0.2 * edge(570, 130) + 0.2 * edge(1100, 600)) * clay,
        "water": 0.025 + 0.09 * (1 - edge(560, 110)),
        "concrete": 0.27 + 0.03 * edge(900, 700) - 0.03 * edge(2250, 150),
        "roof tiles": (0.06 + 0.22 * edge(590, 30) + 0.24 * edge(1150, 200)) * iron_oxide,
        "dry grass": (0.05 + 0.42 * edge(650, 220)) * (1 - 0.35 * edge(1800, 400)) * cellulose,
        "snow": 0.02 + 0.92 * (1 - edge(1250, 260)) * absorbed((1030, 50, 0.2), (1500, 90, 0.8)),
        "limestone": (0.3 + 0.3 * edge(520, 200)) * absorbed((1990, 30, 0.1), (2340, 40, 0.4)),
    }
