"""Names from a library: by features, by shape, or not at all."""

import numpy as np
import pytest

from benchmarks.names import mineral_shares
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.model.bands import Bands, SpectralAxis
from cssnmf_cli.model.naming.features import Features
from cssnmf_cli.model.naming.labels import levels_of
from cssnmf_cli.model.naming.matching import matches

NM = np.arange(400.0, 2500, 10)


def bump(centre, width=20, at=NM):
    return np.exp(-0.5 * ((at - centre) / width) ** 2)


def bands_at(positions, unit="nm"):
    return Bands(np.arange(len(positions)) + 1, SpectralAxis(positions, unit), len(positions))


def match(spectrum, library, positions=NM, unit="nm"):
    names, values = list(library), np.array(list(library.values()))
    found = matches(spectrum[None], values, bands_at(positions, unit), names, levels_of(names))
    return next(found)[0]


SLOPE = NM / 4000
MINERALS = {
    "Clay CM9": 0.7 - 0.3 * bump(2200),
    "Clay KGa-1 (fine)": 0.6 - 0.2 * bump(2203),
    "Lime WS272": SLOPE * (1 - 0.2 * bump(2340)),
    "Sand GDS31": 0.1 + SLOPE,
    "Salt HS433": 0.8 - 0.2 * bump(1750),
}


def test_a_feature_outweighs_the_slope():
    found = match(SLOPE * (1 - 0.1 * bump(2200)), MINERALS)
    assert (found.name, found.accepted, found.features) == ("Clay", True, [2200])
    assert min(each.angle_degrees for each in found.runners_up) < found.angle_degrees


@pytest.mark.parametrize("features", [bump(2100), bump(1750) + bump(2340)], ids=["new", "two"])
def test_no_name_without_one_clear_match(features):
    assert not match((0.1 + SLOPE) * (1 - 0.2 * features), MINERALS).accepted


def test_joins_gaps_and_the_atmosphere_are_no_features():
    kept = ~((abs(NM - 1400) < 60) | (abs(NM - 1870) < 90))
    artefacts = (1 + 0.08 * (NM > 1000)) * (1 - 0.08 * bump(940, 15))
    library = MINERALS | {"Fake": 0.5 * artefacts}
    spectrum = (0.1 + SLOPE) * artefacts * (1 - 0.04 * bump(2340))
    found = match(spectrum[kept], {k: v[kept] for k, v in library.items()}, NM[kept])
    assert (found.name, found.accepted, found.features) == ("Lime", True, [2340])
    line = Features.of(bands_at(NM[kept], "eV"))((SLOPE + 0.1 * (NM > 1000))[None, kept])
    assert np.abs(line).max() < 1e-9


def test_peaks_on_a_background():
    shifts = np.arange(200.0, 1800, 2)
    places = {"a": (520, 1000), "b": (520, 1450), "c": (800, 1600)}
    library = {name: sum(bump(each, 6, shifts) for each in own) for name, own in places.items()}
    noise = np.random.default_rng(0).normal(0, 0.02, len(shifts))
    found = match(library["b"] + 3 * bump(1200, 700, shifts) + noise, library, shifts, "raman")
    assert (found.name, found.accepted) == ("b", True)
    assert found.features == pytest.approx([520, 1450], abs=2)


def test_six_bands_go_by_shape():
    nm = np.array([480.0, 560, 660, 860, 1610, 2200])
    library = {
        "grass": np.array([3, 7, 4, 45, 22, 10.0]),
        "soil": np.array([8, 12, 17, 25, 33, 29]),
    }
    found = match(np.array([0.04, 0.07, 0.05, 0.42, 0.22, 0.11]), library, nm)
    assert (found.name, found.accepted, found.method, found.score) == ("grass", True, "shape", None)


def test_which_names_are_one_material():
    names = ["Kaolin/Smect H89-FR-5 30K", "asphalt 2", "water1", "Alexa 488", "Cy3", "spectrum 4"]
    own, wider = levels_of(names)
    assert own == ["Kaolin/Smect", *names[1:]]
    assert wider == ["Kaolin/Smect", "asphalt", "water", *names[3:]]
    assert levels_of(paints := ["Paint R12", "Paint B7", "Wood"]) == [paints, paints]


def test_usgs_minerals_under_soil(data):
    right, wrong = mineral_shares(read_spectra(data("usgs/USGS_1995_Library.mat")), every=6)
    assert right >= 0.45
    assert wrong <= 0.12
