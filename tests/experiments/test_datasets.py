import hashlib
import os
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from cssnmf_cli.commands.main import main
from cssnmf_cli.experiments import datasets
from cssnmf_cli.experiments.datasets import FILES, PublicFile

CONTENT = b"hello\n"
SHA256 = f"sha256:{hashlib.sha256(CONTENT).hexdigest()}"
GIT_BLOB = "git-blob:ce013625030ba8dba906f756967f9e9ca394464a"  # from `git hash-object`


def put(path, content=CONTENT):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A local server in the place of the authors' repository, with two small files."""
    root, requests = tmp_path / "served", []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=root)) as server:
        address = f"http://127.0.0.1:{server.server_port}"
        files = {
            "a/cube.mat": PublicFile("Datasets/cube.mat", SHA256),
            "b/large.mat": PublicFile("Datasets/large.mat", GIT_BLOB, essential=False),
        }
        for file in files.values():
            put(root / "authors" / file.origin)
        monkeypatch.setattr(datasets, "REPOSITORY", f"{address}/authors")
        monkeypatch.setattr(datasets, "FILES", files)
        environment = {"CSSNMF_DATA": str(tmp_path / "data"), "CSSNMF_MIRROR": None}

        def fetch(*words, **more):
            env = environment | {"no_proxy": "127.0.0.1"} | more
            return CliRunner().invoke(main, ["fetch", *words], env=env)

        def kept():
            return sorted(path.name for path in (tmp_path / "data").rglob("*") if path.is_file())

        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield SimpleNamespace(root=root, address=address, requests=requests, fetch=fetch, kept=kept)
        server.shutdown()


def test_files_are_fetched_once(site, tmp_path):
    assert site.fetch().stdout.count(": fetched") == 2
    assert (tmp_path / "data/b/large.mat").read_bytes() == CONTENT
    site.requests.clear()
    again = site.fetch()
    assert (again.exit_code, again.stdout.count("present"), site.requests) == (0, 2, [])


def test_a_mirror_may_have_either_layout(site):
    put(site.root / "mirror/a/cube.mat")
    put(site.root / "mirror/Datasets/large.mat")
    assert site.fetch(CSSNMF_MIRROR=f"{site.address}/mirror/").exit_code == 0
    assert site.kept() == ["cube.mat", "large.mat"]
    assert all(path.startswith("/mirror/") for path in site.requests)


@pytest.mark.parametrize(("wrong", "other"), [("cube.mat", "large.mat"), ("large.mat", "cube.mat")])
def test_a_download_with_the_wrong_hash_is_not_kept(site, wrong, other):
    put(site.root / "authors/Datasets" / wrong, CONTENT[:-1])
    outcome = site.fetch()
    assert (outcome.exit_code, site.kept()) == (1, [other])
    assert "hash differs" in outcome.stderr


@pytest.mark.parametrize(("absent", "status"), [("cube.mat", 1), ("large.mat", 0)])
def test_only_an_essential_file_that_is_absent_is_a_failure(site, absent, status):
    (site.root / "authors/Datasets" / absent).unlink()
    outcome = site.fetch()
    assert (outcome.exit_code, len(site.kept())) == (status, 1)
    assert f"{absent} (HTTP 404)" in outcome.stderr


def test_a_users_own_file_is_never_replaced(site, tmp_path):
    put(tmp_path / "data/a/cube.mat", b"mine")
    outcome = site.fetch()
    assert outcome.exit_code == 1
    assert "move it away" in outcome.stderr
    assert (tmp_path / "data/a/cube.mat").read_bytes() == b"mine"


def test_a_folder_is_no_mirror(site):
    assert "use --data" in site.fetch("--mirror", str(site.root)).stderr


@pytest.mark.parametrize("name", sorted(FILES.keys() - {"urban/Urban.mat"}))
def test_the_hashes_are_those_of_the_public_files(data, name):
    assert FILES[name].is_at(data(name))


@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o007, 0o660)])
def test_fetched_files_have_the_permissions_of_any_new_file(site, tmp_path, umask, mode):
    before = os.umask(umask)
    try:
        site.fetch()
    finally:
        os.umask(before)
    assert (tmp_path / "data/a/cube.mat").stat().st_mode & 0o777 == mode
