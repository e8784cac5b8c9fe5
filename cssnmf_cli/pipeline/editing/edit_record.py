"""The record of an edited result."""

import shlex
from pathlib import Path
from typing import Any

from msgspec import structs

from cssnmf_cli import __version__
from cssnmf_cli.io.result.load import Result
from cssnmf_cli.io.result.record import DoneInput, EditEntry, RunRecord
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.pipeline.abundances.fit_doubts import fit_doubts
from cssnmf_cli.pipeline.editing.plan import Plan
from cssnmf_cli.pipeline.editing.refitting import cube_options_of
from cssnmf_cli.pipeline.endmembers.endmember_doubts import endmember_doubts
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.recording import (
    endmember_entries,
    totals_of,
)
from cssnmf_cli.pipeline.request import UnmixSettings
from cssnmf_cli.pipeline.totals import Totals


def settings_of(record: RunRecord) -> UnmixSettings:
    """Those of a result's settings that fitting and doubting depend on."""
    stored: dict[str, Any] = record.settings
    method = MethodSettings(stored["method"] or "cssnmf", stored["recipe"] or "auto")
    given = stored["endmembers"] and Path(stored["endmembers"])
    return UnmixSettings(
        method, abundances=stored["abundances"], endmembers=given, seed=stored["seed"]
    )


def edited_record(
    result: Result, plan: Plan, materials: Materials, old: RunRecord, output: Path
) -> RunRecord:
    """The record of the edited result, from the `old` one with its inputs as they now are."""
    done = [entry for entry in old.inputs if isinstance(entry, DoneInput)]
    totals, settings = Totals.of([totals_of(entry) for entry in done]), settings_of(old)
    valid_pixels = sum(entry.valid_pixels for entry in done)
    doubts = endmember_doubts(materials, totals.relative_error, valid_pixels, settings, output)
    doubts += fit_doubts(totals, valid_pixels, settings)
    mask = old.settings["mask"] if old.arguments is None else cube_options_of(old).mask
    source = str(result.folder.absolute())
    arguments = [source, *plan.arguments()]
    edit = EditEntry(
        source=source,
        source_command=old.command,
        merged=[[plan.names[index] for index in group] for group in plan.groups if len(group) > 1],
        dropped=[plan.names[index] for index in plan.dropped],
        renamed={plan.names[index]: name for index, name in plan.renamed.items()},
        version=__version__,
    )
    return structs.replace(
        old,
        rank=materials.rank,
        relative_error=totals.relative_error,
        command=shlex.join(["cssnmf", "edit", *arguments, "-o", "repeated"]),
        arguments=None if old.arguments is None else arguments,
        edits=[*old.edits, edit],
        warnings=[text for text in old.warnings if text not in old.doubts] + doubts,
        doubts=doubts,
        endmembers=endmember_entries(materials, totals),
        settings=old.settings | {"mask": str(mask) if mask else None, "rank": materials.rank},
        rank_choice=materials.provenance.rank_choice,
        method_doubts=list(materials.provenance.doubts),
    )
