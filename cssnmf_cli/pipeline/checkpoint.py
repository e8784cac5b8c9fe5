"""What a batch keeps of its progress, so that it can be resumed.

The files lie beside the staged folder, which thus holds no run.json. The record is written once,
and each cube adds a line to a log, so that the cost grows only as the number of cubes does.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from cssnmf_cli.io.result.arrays import arrays_in, flattened, restored, write_arrays
from cssnmf_cli.io.result.load import read_result, record_of
from cssnmf_cli.io.result.model_files import load_model, save_model
from cssnmf_cli.io.result.record import DoneInput, as_json, write_record
from cssnmf_cli.pipeline.draft import Draft, Site
from cssnmf_cli.pipeline.pure_labels import PureLabels
from cssnmf_cli.pipeline.recording import completed_record

CHECKPOINT = "checkpoint.json"
_DONE, _PURE = "done.jsonl", "pure.npz"


@dataclass(frozen=True)
class Checkpoint:
    """A single cube has none, since nothing of it would be saved."""

    site: Site

    def begin(self, draft: Draft) -> None:
        """Start anew from `draft`, and put its model in the stage."""
        if not self.site.scene.is_batch:
            return
        self.discard()
        save_model(self.site.stage, draft.model)
        if draft.pure:
            write_arrays(self._path(_PURE), flattened(draft.pure, "pure"))
        write_record(self._path(CHECKPOINT), completed_record(self.site, draft))

    def add(self, number: int, entry: DoneInput) -> None:
        if self.site.scene.is_batch:
            with self._path(_DONE).open("a", encoding="utf-8") as file:
                file.write(as_json([number, entry]) + "\n")

    def discard(self) -> None:
        for name in CHECKPOINT, _DONE, _PURE:
            self._path(name).unlink(missing_ok=True)

    def load(self) -> Draft | None:
        """The draft as far as an earlier run came, if it left a checkpoint."""
        if not self._path(CHECKPOINT).exists():
            return None
        earlier = read_result(self.site.stage, self._path(CHECKPOINT))
        record, pure = record_of(earlier), None
        if self._path(_PURE).exists():
            with arrays_in(self._path(_PURE)) as arrays:
                pure = restored(PureLabels, arrays, "pure")
        inputs = list(record.inputs)
        # A kill may have cut the last line short. That cube is then mapped again.
        with suppress(FileNotFoundError, ValueError, msgspec.MsgspecError):
            for line in self._path(_DONE).read_text(encoding="utf-8").splitlines():
                number, entry = msgspec.convert(json.loads(line), tuple[int, DoneInput])
                inputs[number] = entry
        return Draft(load_model(earlier), record, pure).with_inputs(inputs)

    def _path(self, name: str) -> Path:
        return self.site.stage.parent / name
