"""How often `--library` gives the right name, and how often a wrong one."""

import re
import warnings
from collections import Counter

import numpy as np

import cssnmf_cli
from benchmarks.scenes import USGS, data_path
from benchmarks.tables import print_table
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.model.naming.labels import levels_of
from cssnmf_cli.model.naming.matching import matches

#: AVIRIS's bands that an airborne scene loses to water vapour and noise, from 0.
_LOST = [0, 1, *range(103, 113), *range(147, 167), *range(220, 224)]
#: What an atmospheric correction leaves: each centre and width in nm, and the share of the value.
_RESIDUALS = (
    *((760, 8, 0.03), (940, 25, 0.04), (1135, 25, 0.04), (1340, 20, 0.05), (1460, 25, 0.05)),
    *((1790, 20, 0.05), (1960, 20, 0.06), (2010, 12, 0.025), (2060, 12, 0.02), (2500, 30, 0.06)),
)


def mineral(name: str) -> str:
    """The first word of a USGS name, without a variety such as `_Fe`."""
    return re.sub("_[A-Z][a-z]$", "", name.split()[0])


def disguised(usgs: Spectra, row: int, airborne: bool, random: np.random.Generator) -> np.ndarray:
    """Half a sample and half a smooth soil, tilted by up to 30 % either way.

    `airborne` adds iron oxide to the soil, the residuals of the atmosphere, and noise.
    """
    nm = np.asarray(usgs.wavelengths_nm)
    rise = 1 - np.exp(-(nm - nm.min()) / random.uniform(300, 900))
    soil = random.uniform(0.08, 0.15) + random.uniform(0.2, 0.35) * rise
    gain = 1 + random.uniform(-0.3, 0.3) * (2 * (nm - nm.min()) / np.ptp(nm) - 1)
    if airborne:
        oxides = [at for at, name in enumerate(usgs.names) if name.startswith(("Goeth", "Hemat"))]
        soil += random.uniform(0, 0.4) * (usgs.values[random.choice(oxides)] - soil)
        for centre, width, share in _RESIDUALS:
            gain *= 1 + share * random.normal() * np.exp(-0.5 * ((nm - centre) / width) ** 2)
        gain *= 1 + random.normal(size=len(nm)) * np.where(nm > 1900, 0.006, 0.003)
    return gain * (usgs.values[row] + soil) / 2


def mineral_shares(
    usgs: Spectra, airborne: bool = False, from_nm: float = 0, absent: bool = False, every: int = 1
) -> tuple[float, float]:
    """The shares of right and of wrong names, for minerals with three samples or more.

    Each sample is named from the others or, if `absent`, from the other minerals alone.
    """
    minerals, random = np.array(list(map(mineral, usgs.names))), np.random.default_rng(1)
    used = np.asarray(usgs.wavelengths_nm) > from_nm
    used[_LOST] &= not airborne
    bands = Bands(np.arange(len(used)) + 1, usgs.axis, len(used)).select(used)
    counts, verdicts = Counter(minerals), []
    for row in [at for at, name in enumerate(minerals) if counts[name] >= 3][::every]:
        is_other = minerals != minerals[row] if absent else np.arange(len(minerals)) != row
        others = usgs.select(np.flatnonzero(is_other).tolist())
        ours, theirs = disguised(usgs, row, airborne, random)[None, used], others.values[:, used]
        match, _ = next(matches(ours, theirs, bands, others.names, levels_of(others.names)))
        verdicts.append(mineral(match.name) == minerals[row] if match.accepted else None)
    return verdicts.count(True) / len(verdicts), verdicts.count(False) / len(verdicts)


def names(*_: object) -> None:
    """The scoreboard's part."""
    usgs = read_spectra(data_path(USGS))
    cases = {
        "half soil, tilted (target: 45 and 12)": mineral_shares(usgs),
        "also iron, atmosphere and noise": mineral_shares(usgs, airborne=True),
        "the same, from 2000 nm": mineral_shares(usgs, airborne=True, from_nm=2000),
        "airborne, the mineral not in the library": mineral_shares(usgs, True, absent=True),
    }
    rows = [[case, *(f"{100 * each:.0f}" for each in shares)] for case, shares in cases.items()]
    print_table(["USGS minerals", "Right, %", "Wrong, %"], rows)
    scenes = (
        ("dlr_hysu/Large.tif", 6, "dlr_hysu/DLR_HySU_HS_library_ASCII.txt"),
        ("potsdam/potsdam.tif", None, "potsdam/library_berlin.gpkg"),
    )
    rows = []
    for cube, rank, library in scenes:
        with warnings.catch_warnings(action="ignore"):
            result = cssnmf_cli.unmix(
                data_path(cube), rank=rank, library=data_path(library), report=False
            )
        rows.append([f"`{cube}`", ", ".join(result.names)])
    print_table(["Scene", "Names"], rows)


if __name__ == "__main__":
    names()
