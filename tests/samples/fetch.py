"""Downloads the files of sources.tsv from GitHub, and keeps only those with the listed SHA-256."""

import csv
import hashlib
import io
import zipfile
from functools import cache
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote
from urllib.request import Request, urlopen

SOURCES = Path(__file__).with_name("sources.tsv")
FILES_URL = "https://raw.githubusercontent.com"
API_URL = "https://api.github.com"
#: GitHub holds no larger file.
MAX_BYTES = 100 << 20


class FetchError(Exception):
    pass


class Source(NamedTuple):
    file: str
    repository: str
    revision: str
    path: str
    #: `whole`, `member` for one file of a zip archive, or `lines:N` for the start of a text file.
    part: str
    #: Git's hash of a whole file. It finds the file after the repository has changed or moved it.
    blob: str
    sha256: str
    licence: str

    def matches(self, content):
        return hashlib.sha256(content).hexdigest() == self.sha256


def read_sources(path=SOURCES):
    with path.open(encoding="utf-8", newline="") as file:
        return [Source(**row) for row in csv.DictReader(file, delimiter="\t")]


class Fetcher:
    def __init__(self, files_url=FILES_URL, api_url=API_URL):
        self.files_url, self.api_url = files_url, api_url
        # Several files come from one archive.
        self.download = cache(_download)

    def fetch(self, source, folder):
        """Writes the file unless it is there already, and says whether it did."""
        target = folder / source.file
        if target.exists():
            if source.matches(target.read_bytes()):
                return False
            raise FetchError(f"{target} has other content; move it away to fetch it again")
        write_whole(target, self.content(source))
        return True

    def content(self, source):
        urls = [f"{self.files_url}/{source.repository}/{source.revision}/{quote(source.path)}"]
        if source.part == "whole":
            # This comes second because the API allows only 60 requests an hour without a token.
            urls.append(f"{self.api_url}/repos/{source.repository}/git/blobs/{source.blob}")
        problems = []
        for url in urls:
            try:
                for content in _parts(self.download(url), source.part):
                    if source.matches(content):
                        return content
                problems.append(f"{url}: the content has another SHA-256")
            except (OSError, HTTPException, zipfile.BadZipFile, FetchError) as error:
                problems.append(f"{url}: {error}")
        raise FetchError("; ".join(problems))


def write_whole(target, content):
    """An interrupted run leaves no partial file under a name that tests read."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.stem}.partial")
    partial.write_bytes(content)
    partial.replace(target)


def _download(url):
    with urlopen(Request(url, headers={"Accept": "application/vnd.github.raw+json"}), timeout=60) as answer:
        content = answer.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise FetchError(f"the answer is over {MAX_BYTES:,} bytes")
    return content


def _parts(content, part):
    if part == "whole":
        yield content
    elif part == "member":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield from (archive.read(each) for each in archive.infolist() if each.file_size <= MAX_BYTES)
    else:
        yield b"".join(io.BytesIO(content).readlines()[: int(part.removeprefix("lines:"))])
