"""Load a cube's maps in QGIS, check that they come with their style, and render them.

Usage: PYTHON tools/check_qgis.py MAPS PICTURES, where PYTHON has the `qgis` module. MAPS is a
result of one cube, and PICTURES is the folder for a PNG of each map.
"""

import json
import os
import sys
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsLayerTree,
    QgsLayerTreeModel,
    QgsLegendRenderer,
    QgsLegendSettings,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsRasterLayer,
    QgsRenderContext,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QImage, QPainter

SIDE = 640
LEGEND_WIDTH = 340
# The ends of the first material's scale in the report.
PALE, FIRST = (0xF7, 0xF7, 0xF5), (0x00, 0x72, 0xB2)


def rendered(layer: QgsRasterLayer) -> tuple[QImage, QgsMapSettings]:
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(SIDE, SIDE))
    settings.setExtent(layer.extent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage(), settings


def save_with_legend(layer: QgsRasterLayer, path: Path) -> None:
    sheet = QImage(SIDE + LEGEND_WIDTH, SIDE, QImage.Format.Format_RGB32)
    sheet.fill(0xFFFFFF)
    painter = QPainter(sheet)
    painter.drawImage(0, 0, rendered(layer)[0])
    painter.translate(SIDE, 0)
    context = QgsRenderContext.fromQPainter(painter)
    painter.scale(context.scaleFactor(), context.scaleFactor())
    tree = QgsLayerTree()
    tree.addLayer(layer)
    model = QgsLayerTreeModel(tree)
    QgsLegendRenderer(model, QgsLegendSettings()).drawLegend(context)
    painter.end()
    sheet.save(str(path))


def share_as_expected(layer: QgsRasterLayer, colour_of) -> float:
    """At how many points of a grid QGIS draws the colour of the first band's value."""
    image, settings = rendered(layer)
    agreed = []
    for x in range(7, SIDE, 20):
        for y in range(7, SIDE, 20):
            point = settings.mapToPixel().toMapCoordinates(x, y)
            value, is_valid = layer.dataProvider().sample(QgsPointXY(point), 1)
            if is_valid:
                pairs = zip(image.pixelColor(x, y).getRgb()[:3], colour_of(value), strict=True)
                agreed.append(all(abs(drawn - wanted) <= 20 for drawn, wanted in pairs))
    return sum(agreed) / len(agreed)


def check(maps: Path, pictures: Path) -> None:
    record = json.loads((maps / "run.json").read_text("utf-8"))
    names = [each["name"] for each in record["endmembers"]]
    layers = {path.stem: QgsRasterLayer(str(path), path.stem) for path in maps.glob("*.tif")}
    pictures.mkdir(parents=True, exist_ok=True)
    for name, layer in layers.items():
        assert layer.isValid(), name
        save_with_legend(layer, pictures / f"{name}.png")

    abundances, classes = layers["abundances"], layers["classes"]
    assert abundances.renderer().type() == "singlebandpseudocolor"
    assert all(abundances.bandName(k).endswith(name) for k, name in enumerate(names, 1))
    legend = {int(each.value): each for each in classes.renderer().classes()}
    assert {k: each.label for k, each in legend.items()} == dict(enumerate(names, 1))
    assert legend[1].color.getRgb()[:3] == FIRST

    def on_scale(value: float) -> list[float]:
        return [low + value * (high - low) for low, high in zip(PALE, FIRST, strict=True)]

    # Where a screen pixel spans an edge, either side may be drawn.
    assert share_as_expected(abundances, on_scale) > 0.9
    assert share_as_expected(classes, lambda value: legend[int(value)].color.getRgb()[:3]) > 0.9
    print(f"QGIS {Qgis.version()} shows the maps in their style. Look at them in {pictures}.")


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    check(*map(Path, sys.argv[1:]))
    application.exitQgis()
