"""The fetching of samples, against a loopback server with the routes of GitHub."""

import csv
import hashlib
import io
import subprocess
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import pytest

from tests import needs
from tests.samples.__main__ import main
from tests.samples.fetch import Source, read_sources


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        content = self.server.files.get(unquote(self.path))
        if content is None:
            return self.send_error(404)
        if self.path.startswith("/api/") and ".raw" not in self.headers["Accept"]:
            content = b'{"encoding": "base64"}'
        self.send_response(200)
        self.end_headers()
        return self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.asked = {}, []
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(server, tmp_path, monkeypatch):
    """Runs the command on a list of sources, into `tmp_path / "out"`, and gives its exit code."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def run(*sources):
        with (tmp_path / "sources.tsv").open("w", newline="") as file:
            csv.writer(file, delimiter="\t").writerows([Source._fields, *sources])
        url = f"http://127.0.0.1:{server.server_port}"
        places = [f"--folder={tmp_path / 'out'}", f"--sources={tmp_path / 'sources.tsv'}"]
        return main([*places, f"--files-url={url}/files", f"--api-url={url}/api"])

    return run


def source(name, content, path="a", part="whole"):
    return Source(
        f"radio/{name}", "o/r", "HEAD", path, part, "b10b", hashlib.sha256(content).hexdigest(), "MIT"
    )


def fetched(tmp_path):
    return {path.name: path.read_bytes() for path in tmp_path.glob("out/radio/*")}


def test_files_members_and_first_lines_are_fetched_once(server, fetch, tmp_path):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in ("one", "two", "three"):
            archive.writestr(f"deep/{name}.csv", name)
    server.files = {
        "/files/o/r/HEAD/lab 4 (x)/a": b"whole",
        "/files/o/r/HEAD/all.zip": packed.getvalue(),
        "/files/o/r/HEAD/table": b"1\n2\r2\r\n3\n",
    }
    sources = [
        source("w", b"whole", "lab 4 (x)/a"),
        source("x", b"two", "all.zip", "member"),
        source("y", b"three", "all.zip", "member"),
        source("z", b"1\n2\r2\r\n", "table", "lines:2"),
    ]
    assert (fetch(*sources), fetch(*sources)) == (0, 0)
    assert fetched(tmp_path) == {"w": b"whole", "x": b"two", "y": b"three", "z": b"1\n2\r2\r\n"}
    assert len(server.asked) == 3


@pytest.mark.parametrize("today", [{}, {"/files/o/r/HEAD/a": b"new"}], ids=["moved", "changed"])
def test_an_older_version_is_found_by_its_git_hash(server, fetch, tmp_path, today):
    server.files = {"/api/repos/o/r/git/blobs/b10b": b"old"} | today
    assert fetch(source("x", b"old")) == 0
    assert fetched(tmp_path) == {"x": b"old"}


def test_wrong_content_is_not_kept_and_the_other_files_are(server, fetch, tmp_path, capsys):
    server.files = {"/files/o/r/HEAD/a": b"wrong", "/files/o/r/HEAD/b": b"good"}
    assert fetch(source("x", b"right"), source("y", b"right", part="member"), source("z", b"good", "b")) == 1
    assert fetched(tmp_path) == {"z": b"good"}
    first, second = capsys.readouterr().err.splitlines()
    assert first.startswith("radio/x: ")
    assert "another SHA-256" in first
    assert "404" in first
    assert "not a zip file" in second


def test_a_file_of_the_user_is_not_overwritten(server, fetch, tmp_path, capsys):
    server.files = {"/files/o/r/HEAD/a": b"theirs"}
    (tmp_path / "out/radio").mkdir(parents=True)
    (tmp_path / "out/radio/x").write_bytes(b"mine")
    assert fetch(source("x", b"theirs")) == 1
    assert fetched(tmp_path) == {"x": b"mine"}
    assert "has other content" in capsys.readouterr().err


def test_the_list_has_every_sample_with_its_hashes():
    sources = read_sources()
    for folder in ("captures", "captures-5g", "radio"):
        there = {f"{folder}/{path.name}" for path in needs.shared(folder).iterdir() if path.suffix != ".tsv"}
        assert there == {each.file for each in sources if each.file.startswith(f"{folder}/")}
    assert [each.file for each in sources if not each.matches(needs.shared(each.file).read_bytes())] == []
    whole = [each for each in sources if each.part == "whole"]
    command = [needs.program("git"), "hash-object", "--no-filters", *(needs.shared(e.file) for e in whole)]
    assert subprocess.check_output(command, text=True).split() == [each.blob for each in whole]


def test_the_counts_of_tshark_are_written_beside_the_captures(server, fetch, tmp_path):
    needs.program("tshark")
    (x2,) = (each for each in read_sources() if "x2-handover" in each.file)
    server.files = {f"/files/{x2.repository}/HEAD/{x2.path}": needs.shared(x2.file).read_bytes()}
    assert fetch(x2) == 0
    header, *rows = needs.shared("captures/expected-messages.tsv").read_text().splitlines()
    expected = [header, *sorted(row for row in rows if "x2-handover" in row)]
    assert (tmp_path / "out/captures/expected-messages.tsv").read_text().splitlines() == expected
    assert len(expected) == 14
