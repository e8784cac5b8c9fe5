"""The fractions against what other people measured: land cover, and prepared mixtures."""

from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

import cssnmf_cli
from benchmarks.fractions import is_covered, unmix
from benchmarks.scenes import data_path
from benchmarks.tables import print_table

LINEAR = ("raman_sugars", "uvvis_metal_ions", "mir_polystyrene_solutions", "xrd_rockjock")
POWDERS = ("powder_nontronite1", "relab_four_minerals")
BERLIN_LIBRARY = "formats/enmapbox_envi/library_berlin.sli"
_WATER_LABEL = 6


class Scores(NamedTuple):
    """`width` is the median standard deviation over the RMSE."""

    mae: float
    rmse: float
    coverage: float
    width: float

    @classmethod
    def of(cls, errors: np.ndarray, sd: np.ndarray) -> "Scores":
        rmse = float(np.sqrt(np.mean(errors**2)))
        covered = is_covered(errors, sd)
        return cls(np.abs(errors).mean(), rmse, covered.mean(), np.median(sd) / rmse)


def mixture_scores(name: str, **options: Any) -> tuple[Scores, cssnmf_cli.Result]:
    """With the pure spectra given, on the samples that are mixtures of known composition."""
    truth = loadmat(data_path(f"measured/{name}.truth.mat"))
    result = unmix(
        loadmat(data_path(f"measured/{name}.mat"))["Y"], endmembers=truth["M"].T, **options
    )
    known = truth["A"] / truth["A"].sum(axis=2, keepdims=True)
    errors = result.abundances - known
    scored = np.isfinite(errors).all(axis=2) & (truth["pure"] == 0)
    sd = np.zeros_like(errors) if result.uncertainty is None else result.uncertainty
    return Scores.of(errors[scored], sd[scored]), result


def berlin_scores(**options: Any) -> Scores:
    """Roof, pavement, low vegetation and tree, from the library's six classes."""
    truth = loadmat(data_path("measured/berlin_enmap.truth.mat"), simplify_cells=True)
    cube = loadmat(data_path("measured/berlin_enmap.mat"))["Y"]
    result = unmix(cube, endmembers=truth["library"].T, classes=truth["library_classes"], **options)
    ours = [result.names.index(name) for name in truth["A5_names"][:4]]
    errors = result.abundances[..., ours] - truth["A5"][..., :4]
    scored = np.isfinite(errors).all(axis=2)
    sd = np.zeros_like(errors) if result.uncertainty is None else result.uncertainty[..., ours]
    return Scores.of(errors[scored], sd[scored])


def potsdam(source: str, **options: Any) -> cssnmf_cli.Result:
    """Land cover from the Berlin "library", or from the marked pixels as "regions"."""
    given: dict[str, Any] = {"endmembers": data_path(BERLIN_LIBRARY)}
    if source == "regions":
        given = {"regions": data_path("potsdam/land_cover.geojson"), "rank": 4}
    return unmix(data_path("potsdam/potsdam.tif"), classes="level_1", **given, **options)


def potsdam_scores(result: cssnmf_cli.Result) -> tuple[float, float | None, float, float]:
    """Vegetation's MAE and coverage at the points; the mean water on labelled water and land."""
    points = data_path("potsdam/vegetation.geojson")
    scores = cssnmf_cli.evaluate(result, fractions=points).fractions["vegetation"]
    labels = cssnmf_cli.open_cube(data_path("potsdam/labels.tif"))
    label = np.concatenate([labels.read_values(window) for window in labels.windows()]).ravel()
    water = result.abundances[..., result.names.index("water")].ravel()
    on_water, on_land = label == _WATER_LABEL, (label > 0) & (label < _WATER_LABEL)
    return scores.mae, scores.coverage, np.nanmean(water[on_water]), np.nanmean(water[on_land])


def main() -> None:
    rows = []
    for source in "library", "regions":
        for kind in "adaptive", "fcls", "scaled":
            result, other = (potsdam(source, abundances=kind, seed=seed) for seed in (0, 1))
            mae, coverage, *water = potsdam_scores(result)
            moved = np.abs(np.subtract(result.shares, other.shares)).max()
            figures = (f"{each:.3f}" for each in (mae, coverage or np.nan, *water, moved))
            rows.append([source, kind, *figures])
    header = ["Potsdam", "Kind", "Vegetation's MAE", "Covered", "Water on water", "On land"]
    print_table([*header, "Shares move with the seed"], rows)

    rows = [
        [kind, *(f"{each:.3f}" for each in berlin_scores(abundances=kind))]
        for kind in ("adaptive", "fcls", "scaled")
    ]
    print_table(["Berlin", "MAE", "RMSE", "Covered", "Median sd / RMSE"], rows)

    rows = []
    runs = [(name, "linear") for name in LINEAR + POWDERS] + [(n, "intimate") for n in POWDERS]
    for name, mixing in runs:
        ours, result = mixture_scores(name, mixing=mixing)
        scaled = mixture_scores(name, mixing=mixing, abundances="scaled")[0]
        figures = (f"{each:.3f}" for each in (ours.rmse, scaled.rmse, ours.coverage, ours.width))
        codes = [each["code"] for each in result.diagnostics if each["code"] != "input"]
        rows.append([name, mixing, *figures, ", ".join(codes)])
    print_table(["Set", "Mixing", "RMSE", "`scaled`", "Covered", "Median sd / RMSE", "Warns"], rows)


if __name__ == "__main__":
    main()
