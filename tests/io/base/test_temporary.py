import subprocess
import sys
import tempfile
from pathlib import Path

from tests.pipeline.scenes import cssnmf

HOLDER = """
from cssnmf_cli.io.base.temporary import TemporaryFolder
print((folder := TemporaryFolder()).path, flush=True)
input()
"""


def test_any_run_removes_a_killed_runs_folder_and_leaves_a_living_ones(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as holder:
        folder = Path(holder.stdout.readline().strip())
        cssnmf("info", "--help")
        assert list(tmp_path.iterdir()) == [folder]
        holder.kill()
    assert folder.exists()
    cssnmf("info", "--help")
    assert not list(tmp_path.iterdir())
