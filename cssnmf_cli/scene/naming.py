"""What the endmembers are called."""

from dataclasses import replace

from cssnmf_cli.scene.materials import Materials
from cssnmf_cli.scene.settings import UnmixSettings


def named(materials: Materials, settings: UnmixSettings) -> Materials:
    """`materials` with their names. It is called again whenever their order changes."""
    if settings.endmembers is not None:
        return materials
    names = tuple(f"endmember_{number}" for number in range(1, materials.rank + 1))
    return replace(materials, names=names)
