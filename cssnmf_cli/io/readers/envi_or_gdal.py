"""Images that may be ENVI's or GDAL's: what a header describes, and a member of a product."""

from pathlib import Path

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.bundle import Member
from cssnmf_cli.io.containers.envi_files import (
    BINARY_SUFFIXES,
    TIFF_SUFFIXES,
    describes_tiff,
    find_binary,
)
from cssnmf_cli.io.containers.envi_header import read_header
from cssnmf_cli.io.readers.envi import open_by_binary, open_envi


def open_by_header(path: Path, request: Request) -> Source:
    """Open the binary, or the TIFF, that a header describes."""
    header = read_header(path)
    binary = find_binary(header)
    if binary.suffix.lower() not in TIFF_SUFFIXES and not describes_tiff(header):
        return open_envi(header, binary, request)
    from cssnmf_cli.io.readers.tiff import open_tiff

    return open_tiff(binary, request)


def open_member(member: Member) -> Source:
    """Open an image of a product, in a folder or in an archive."""
    from cssnmf_cli.io.readers.raster import open_gdal, open_in_archive

    if not member.size:
        raise InputError(
            f"{member.path}: the image is empty (0 bytes). Download the product again."
        )
    if member.archive is None:
        is_envi = member.path.suffix.lower() in BINARY_SUFFIXES
        return (is_envi and open_by_binary(member.path, Request())) or open_gdal(member.path)
    return open_in_archive(member)
