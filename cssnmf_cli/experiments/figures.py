"""The figures of the synthetic studies and of the scenes."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from cssnmf_cli.evaluation.metrics import peak_fractions
from cssnmf_cli.evaluation.pairing import unit_spectra
from cssnmf_cli.experiments.curves import Curve
from cssnmf_cli.experiments.paper_scenes import METHODS, Outcome
from cssnmf_cli.experiments.synthetic import Study

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "osD^v>"
_TITLES = {
    "accuracy": "Accuracy: pure pixels in their class",
    "pure_rmse": "Accuracy as the paper plots it: 1 - RMSE",
    "d_w": "d_W",
    "relative_error": "Relative error",
}


def _figure(width: float, height: float, title: str) -> Figure:
    figure = Figure(figsize=(width, height), dpi=130, layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure


def noise_figure(study: Study, curves: Sequence[Curve]) -> Figure:
    """Each measure against the noise: our means as lines, and the authors' as open marks."""
    stored = any(curve.authors is not None for curve in curves)
    title = f"{study.title}: mean of {study.trials} trials"
    figure = _figure(10, 7.5, title + " (open marks: the authors' stored means)" * stored)
    panels = dict(zip(_TITLES, figure.subplots(2, 2).flat, strict=True))
    methods = list(dict.fromkeys(curve.method for curve in curves))
    for curve in curves:
        index, panel = methods.index(curve.method), panels[curve.measure]
        ours = {"label": curve.method, "markersize": 4}
        theirs = {"linestyle": "none", "fillstyle": "none", "markersize": 8}
        for values, style in (curve.ours, ours), (curve.authors, theirs):
            if values is not None:
                means = values.mean(axis=0)
                means = 1 - means if curve.measure == "pure_rmse" else means
                look = {"color": _COLOURS[index], "marker": _MARKERS[index], "zorder": 9 - index}
                panel.plot(study.levels, means, **look, **style)
    for measure, panel in panels.items():
        panel.set(title=_TITLES[measure], xlabel=study.level_name, xscale="log")
        panel.grid(alpha=0.3)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def outlier_figure(study: Study, curves: Sequence[Curve]) -> Figure:
    """d_W against the number of outliers: the mean over trials, and the best."""
    figure = _figure(10, 4, f"{study.title}: five classes of ten pure pixels")
    shown = [curve for curve in curves if curve.measure == "d_w"]
    panels = figure.subplots(1, 2, sharey=True)
    for panel, word in zip(panels, ["Mean", "Best"], strict=True):
        for curve, colour, marker in zip(shown, _COLOURS, _MARKERS, strict=False):
            values = curve.ours.mean(axis=0) if word == "Mean" else curve.ours.min(axis=0)
            panel.plot(study.levels, values, color=colour, marker=marker, label=curve.method)
        panel.set(title=f"{word} of {study.trials} trials", xlabel=study.level_name)
        panel.set_xticks(study.levels[::2])
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("d_W")
    panels[0].legend()
    return figure


def signature_figure(title: str, outcomes: Mapping[str, Outcome]) -> Figure:
    """Each method's endmembers over the reference's, all at an l1 norm of one."""
    figure = _figure(10, 7, f"{title}: endmembers (solid) and the reference (dotted)")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for panel, (method, outcome) in zip(panels.flat, outcomes.items(), strict=True):
        result, scores = outcome.result, outcome.scores
        assert scores.reference and scores.d_w is not None  # noqa: PT018
        ours, theirs = unit_spectra(result.endmembers, 1), unit_spectra(scores.reference.values, 1)
        for match, colour in zip(scores.endmembers, _COLOURS, strict=False):
            spectrum = ours[match.endmember_index]
            panel.plot(result.bands.band_numbers, spectrum, color=colour, label=match.reference)
            panel.plot(scores.reference.band_numbers, theirs[match.reference_index], ":", c=colour)
        panel.set_title(f"{METHODS[method]}: d_W {100 * scores.d_w:.1f} %")
        panel.set(xlabel="Band", ylabel="Share of the spectrum's sum")
        panel.label_outer()
        panel.grid(alpha=0.3)
    legend = figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def abundance_figure(title: str, reference: np.ndarray, outcomes: Mapping[str, Outcome]) -> Figure:
    """A row of maps for the reference (rows, columns, materials), then one for each method."""
    matches = next(iter(outcomes.values())).scores.endmembers
    rows = {"Reference": reference[..., [match.reference_index for match in matches]]}
    for method, outcome in outcomes.items():
        result = outcome.result
        maps = result.abundances * result.cubes[0].read("brightness")[..., None]
        if result.settings["preset"] is None:  # each is drawn as it is scored
            maps = peak_fractions(maps, result.endmembers * np.array(result.scale_factors)[:, None])
        order = [match.endmember_index for match in outcome.scores.endmembers]
        rows[METHODS[method]] = maps[..., order]
    figure = _figure(1 + 2 * len(matches), 2 * len(rows), f"{title}: abundances")
    grid = figure.subplots(len(rows), len(matches), squeeze=False)
    for panels, (name, maps) in zip(grid, rows.items(), strict=True):
        panels[0].set_ylabel(name)
        for panel, values in zip(panels, np.moveaxis(maps, 2, 0), strict=True):
            image = panel.imshow(values / (np.nanmax(values) or 1), vmin=0, vmax=1)
            panel.set(xticks=[], yticks=[])
    for panel, match in zip(grid[0], matches, strict=True):
        panel.set_title(match.reference, parse_math=False)
    figure.colorbar(image, ax=grid, shrink=0.3, label="Share of the map's largest value")
    return figure
