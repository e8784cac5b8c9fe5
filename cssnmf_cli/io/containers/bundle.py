"""The files of a product, whether it is a folder, a zip or a tar."""

import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO
from xml.etree import ElementTree

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.cache import RecentCache
from cssnmf_cli.io.base.failures import reading, unpacking
from cssnmf_cli.io.base.limits import MAX_TEXT_BYTES
from cssnmf_cli.io.base.temporary import TemporaryFolder

_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError, KeyError)
_UNPACKED = RecentCache(2)


@dataclass(frozen=True)
class Member:
    """A file at `inner` within `root`. `is_packed`: it cannot be read from the middle."""

    root: Path
    inner: str
    size: int
    archive: str | None = None
    is_packed: bool = False

    @property
    def name(self) -> str:
        return PurePosixPath(self.inner).name

    @property
    def path(self) -> Path:
        """What messages call it; in a folder, also where it is."""
        return self.root / self.inner

    @property
    def file(self) -> Path:
        """The file on the disk that holds it."""
        return self.root if self.archive else self.path

    @property
    def gdal_name(self) -> str:
        whole = self.file.absolute()
        return f"/vsi{self.archive}/{{{whole}}}/{self.inner}" if self.archive else str(whole)

    def read(self) -> bytes:
        """All of a small file, such as metadata."""
        if not 0 < self.size <= MAX_TEXT_BYTES:
            raise InputError(f"{self.path}: it is {'too large' if self.size else 'empty'}.")
        with self.opened() as file:
            return file.read(MAX_TEXT_BYTES)

    def read_xml(self) -> ElementTree.Element:
        """Its root element, with no namespaces in the tags."""
        with reading(self.path, ElementTree.ParseError):
            root = ElementTree.fromstring(self.read())
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        return root

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        with reading(self.path, *_DAMAGE):
            if self.archive == "zip":
                with zipfile.ZipFile(self.root) as zipped, zipped.open(self.inner) as file:
                    yield file
            elif self.archive == "tar":
                with tarfile.open(self.root, "r:") as tar:
                    entry = next(e for e in tar if e.name.removeprefix("./") == self.inner)
                    content = tar.extractfile(entry)
                    assert content is not None
                    yield content
            else:
                with self.path.open("rb") as file:
                    yield file


def members(path: Path, depth: int) -> list[Member]:
    """The files down to `depth` levels, by name; beside a plain file, those of its folder."""
    with reading(path, *_DAMAGE):
        if path.is_dir():
            found = list(_walk(path, path, depth))
        elif path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as zipped:
                entries = [each for each in zipped.infolist() if not each.is_dir()]
            found = [
                Member(path, e.filename, e.file_size, "zip", e.compress_type > 0) for e in entries
            ]
        elif path.suffix.lower() == ".tar":
            with tarfile.open(path, "r:") as tar:
                found = [
                    Member(path, e.name.removeprefix("./"), e.size, "tar")
                    for e in tar
                    if e.isfile()
                ]
        else:
            found = list(_walk(path.parent, path.parent, depth))
    # macOS leaves a `._name` beside each file, in archives and on foreign disks.
    kept = [e for e in found if e.inner.count("/") < depth and not e.name.startswith("._")]
    return sorted(kept, key=lambda each: each.inner)


def _walk(root: Path, folder: Path, depth: int) -> Iterator[Member]:
    for each in folder.iterdir():
        if each.is_file():
            yield Member(root, each.relative_to(root).as_posix(), each.stat().st_size)
        elif depth > 1 and each.is_dir():
            try:
                yield from _walk(root, each, depth - 1)
            except PermissionError:
                continue


def only_one(found: list[Member], path: Path, what: str) -> Member | None:
    """The metadata of the one product in `path`, which may be that file itself."""
    if path.is_file() and path.suffix.lower() not in (".zip", ".tar"):
        return next((each for each in found if each.inner == path.name), None)
    if len(found) > 1:
        raise InputError(
            f"{path}: it holds {len(found)} {what}. Name one, such as {found[0].inner}, "
            "or several for a batch."
        )
    return found[0] if found else None


@contextmanager
def unpacked(member: Member) -> Iterator[str]:
    """GDAL's name for a plain copy of a packed file, made once a process, with its sidecars."""
    with reading(member.root):
        key = (member.root.absolute(), member.root.stat().st_mtime_ns)
    with unpacking(member.root):
        home, files = _UNPACKED.get(key, lambda: (TemporaryFolder(), RecentCache(2**16)))

    def copy() -> str:
        stem = str(PurePosixPath(member.inner).with_suffix(""))
        with unpacking(member.root):
            folder = Path(tempfile.mkdtemp(dir=home.path))
        for each in members(member.root, member.inner.count("/") + 1):
            if each.inner.startswith(f"{stem}.") and "/" not in each.inner[len(stem) :]:
                with unpacking(member.root), (folder / each.name).open("wb") as target:
                    for piece in _pieces(each):
                        target.write(piece)
        return str(folder / member.name)

    yield files.get(member.inner, copy)


def _pieces(member: Member) -> Iterator[bytes]:
    with member.opened() as file:
        while piece := file.read(2**22):
            yield piece
