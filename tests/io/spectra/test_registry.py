import inspect
import subprocess
import sys

import pytest

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.readers.registry import FORMATS


def test_the_registry_loads_no_numerical_library():
    code = "import sys, cssnmf_cli.io.spectra.readers.registry; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("each", FORMATS, ids=lambda each: each.name)
def test_every_reader_takes_a_path(each):
    reader = each.load("cssnmf_cli.io.spectra.readers")
    assert list(inspect.signature(reader, follow_wrapped=False).parameters) == ["path"]


def test_an_unknown_file_is_told_every_format(tmp_path):
    (tmp_path / "x.bin").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="known format") as caught:
        read_spectra(tmp_path / "x.bin")
    assert all(each.name in str(caught.value) for each in FORMATS)
