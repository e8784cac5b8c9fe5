"""Small files that claim to be huge are refused before any work."""

import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import zarr

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.containers import workbook
from tests.io.cube_files import opened

HUGE, CHUNK = (300_000, 300_000, 100), (8, 8, 100)
ODS = """<table:table table:name="a"><table:table-row>
<table:table-cell office:value-type="float" office:value="1"/></table:table-row>
<table:table-row table:number-rows-repeated="99998"><table:table-cell/></table:table-row>
<table:table-row><table:table-cell table:number-columns-repeated="701"/>
<table:table-cell office:value-type="float" office:value="2"/></table:table-row></table:table>"""


def test_a_far_note_in_a_workbook_is_found_before_the_sheet_is_loaded(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ100000"].number_format = 1, "0.0"
    book.save(tmp_path / "styled.xlsx")
    assert workbook.largest_sheet(tmp_path / "styled.xlsx") == [(1, ["1"])]
    book.active["ZZ100000"] = "a note"
    book.save(tmp_path / "x.xlsx")
    with zipfile.ZipFile(tmp_path / "x.ods", "w") as archive:
        archive.writestr("content.xml", ODS)
    monkeypatch.delattr(workbook, "CalamineWorkbook")
    for name in "x.xlsx", "x.ods":
        with pytest.raises(InputError, match="spans 100,000 rows and 702 columns, nearly all"):
            workbook.largest_sheet(tmp_path / name)


def test_a_huge_array_with_one_chunk(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("cube", HUGE, "f4", chunks=CHUNK)[:8, :8] = 1
    zarr.create_array(tmp_path / "x.zarr", shape=HUGE, chunks=CHUNK, dtype="f4")[:8, :8] = 1
    for name in "x.h5", "x.zarr":
        with pytest.raises(InputError, match="300000 x 300000 x 100 values, but holds only 6,400"):
            opened(tmp_path / name)


def test_a_scene_whose_empty_chunks_are_not_written_is_read(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        cube = file.create_dataset("cube", (400, 300, 100), "f4", chunks=CHUNK, fillvalue=np.nan)
        cube[:8, :8] = 1
    assert opened(tmp_path / "x.h5", axes=("row", "column", "band")).rows == 400


def test_ten_billion_wavelengths(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["cube"] = np.ones((7, 11, 12))
        file.create_dataset("wavelength", (10**10,), "f8", chunks=(100,))[:12] = 500
    with pytest.raises(InputError, match="`wavelength` claims 10,000,000,000 values"):
        opened(tmp_path / "x.h5")
