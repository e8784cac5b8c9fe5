"""The authors' public files: where they are, how to tell them, and how to fetch them."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cssnmf_cli.errors import CssnmfError, InputError, OutputError
from cssnmf_cli.notices import warn
from cssnmf_cli.progress import Progress, Step

REPOSITORY = (
    "https://raw.githubusercontent.com/vleplat/ConvexSmoothSeparableNMF/"
    "19e99132f52eb10f431cecbab173884a99019289"
)
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class PublicFile:
    """A file's place in the authors' repository, and its hash: "sha256:..." or "git-blob:...".

    `make test` and `make reproduce` are of use without a file that is not `essential`.
    """

    origin: str
    digest: str
    essential: bool = True

    def is_at(self, path: Path) -> bool:
        """Whether `path` is this very file."""
        kind, expected = self.digest.split(":")
        content = path.read_bytes()
        if kind == "git-blob":
            return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest() == expected
        return hashlib.sha256(content).hexdigest() == expected


#: By their names in the data folder.
FILES = {
    "jasper/jasperRidge2_R198.mat": PublicFile(
        "Datasets/image/jasperRidge2_R198.mat",
        "sha256:0e4118a6452f6044978a8ca3762fb0f791115467904936d463c4e111e56e682e",
    ),
    "jasper/end4.mat": PublicFile(
        "Datasets/groundTruth_jasperRidge_end4/end4.mat",
        "sha256:92f5697b43705802b904fd13ba99b6ce65a3d203682864abc3fbec922beec374",
    ),
    "samson/samson_1.mat": PublicFile(
        "Datasets/image/samson_1.mat",
        "sha256:1ebacaf7cd32bfc31c0ee3fd56c63a7f29a434893a8b45705fb59cd8a0c8beb6",
    ),
    "samson/end3.mat": PublicFile(
        "Datasets/groundTruth_samson_end3/end3.mat",
        "sha256:ce768182ce5292390180f827ff5769112cf3d299f4e64ab43e950a310b7ec9fa",
    ),
    "urban/end6_groundTruth.mat": PublicFile(
        "Datasets/groundTruth_Urban_end6/end6_groundTruth.mat",
        "sha256:46f84517c870e8beb8732b10d30218449bae24853590c23cdfb298a7044e7171",
    ),
    "urban/Urban.mat": PublicFile(
        "Datasets/image/Urban.mat",
        "git-blob:07097ad960e6dc16746c16eabd8ab619caf2a804",
        essential=False,
    ),
    "synthetic/results_dirichlet.mat": PublicFile(
        "Results/random_diri/results.mat",
        "sha256:c871b0c767b626eeeb6b8ed201b78392ec466ddccb59018f648c038467963f27",
        essential=False,
    ),
    "synthetic/results_midpoints.mat": PublicFile(
        "Results/mid_point_tests/results_midpoints.mat",
        "sha256:d5f713dadb1b878c18863c85cad584e4dfa2747232de611d3ae1fc7d36108716",
        essential=False,
    ),
}


class _Unavailable(CssnmfError):
    """The file could not be had at all."""


def fetch_all(folder: Path, mirror: str | None, progress: Progress) -> Iterator[tuple[str, str]]:
    """Check or fetch each file, and yield its name and state. One that fails stops no other.

    A mirror is laid out like the data folder, or like the authors' repository.
    """
    if mirror and not mirror.startswith(("http://", "https://")):
        raise InputError(f"{mirror}: a mirror starts with http(s)://. For a folder, use --data.")
    failures = []
    for done, (name, file) in enumerate(FILES.items(), 1):
        path, base = folder / name, (mirror or REPOSITORY).rstrip("/")
        places = [name, file.origin] if mirror else [file.origin]
        try:
            if not path.exists():
                _download(file, [f"{base}/{place}" for place in places], path)
                yield name, "fetched"
            elif file.is_at(path):
                yield name, "present"
            else:
                raise InputError(f"{path} is not the authors' file: move it away, and fetch again.")
        except CssnmfError as error:
            warn(str(error))
            if file.essential or not isinstance(error, _Unavailable):
                failures.append(name)
        progress(Step("Fetching", done, len(FILES)))
    if failures:
        raise CssnmfError(
            f"missing or wrong in {folder}: {', '.join(failures)}.\n"
            "Try --mirror, or place the files by hand as data/README.md says."
        )


def _download(file: PublicFile, addresses: list[str], path: Path) -> None:
    import pooch

    def checked(address: str, temporary: str, _: object) -> None:
        Path(temporary).unlink()  # only its owner may read it; made anew, it follows the umask
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(address, temporary, None)
        if not file.is_at(Path(temporary)):
            raise InputError(f"{address} is not the authors' file: its hash differs. Not kept.")

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{path.parent} cannot be made: {error.strerror}.") from error
    if not os.access(path.parent, os.W_OK):
        raise _Unavailable(f"{path} is missing, and its folder cannot be written to.")
    pooch.get_logger().setLevel("WARNING")
    for address in addresses:
        try:
            pooch.retrieve(address, None, path.name, path.parent, downloader=checked)
            return
        except OSError as error:  # which those of `requests` are
            status = getattr(getattr(error, "response", None), "status_code", None)
            cause = f"HTTP {status}" if status else error.strerror or type(error).__name__
    raise _Unavailable(f"{path} could not be fetched from {address} ({cause}).")
