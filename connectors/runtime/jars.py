"""The Java libraries that Kafka and Flink need: fetched once into a cache, and checked against `jars.tsv`."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pipeline.errors import CellwatchError

Bundle = Literal["broker", "flink"]

_COPY_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy"
_OLDEST_JAVA = 17


@dataclass(frozen=True)
class Jar:
    group: str
    artifact: str
    version: str
    sha256: str

    @property
    def name(self) -> str:
        return f"{self.artifact}-{self.version}.jar"

    @property
    def repository_path(self) -> str:
        return f"{self.group.replace('.', '/')}/{self.artifact}/{self.version}/{self.name}"

    def is_intact(self, folder: Path) -> bool:
        try:
            with (folder / self.name).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest() == self.sha256
        except FileNotFoundError:
            return False


def cache_folder() -> Path:
    if folder := os.environ.get("CELLWATCH_CACHE"):
        return Path(folder).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cellwatch"


def listed(bundle: Bundle) -> list[Jar]:
    rows = (line.split("\t") for line in Path(__file__).with_name("jars.tsv").read_text().splitlines()[1:])
    return [Jar(*fields) for name, *fields in rows if name == bundle]


def fetch(jars: list[Jar]) -> list[Path]:
    """The paths of the jars in the cache. Those that are missing or damaged are downloaded first."""
    folder = cache_folder() / "jars"
    try:
        if missing := [jar for jar in dict.fromkeys(jars) if not jar.is_intact(folder)]:
            print(f"Fetching {len(missing)} jars into {folder}", file=sys.stderr)
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                _download(missing, Path(scratch))
                for jar in missing:
                    if not jar.is_intact(Path(scratch)):
                        raise CellwatchError(
                            f"{jar.name} does not have the expected SHA-256, and was not kept"
                        )
                    Path(scratch, jar.name).replace(folder / jar.name)
    except OSError as error:
        raise CellwatchError(f"cannot keep jars in {folder}: {error.strerror}; set CELLWATCH_CACHE") from None
    return [folder / jar.name for jar in jars]


def _download(jars: list[Jar], folder: Path) -> None:
    repository = os.environ.get("CELLWATCH_MAVEN_REPOSITORY")
    if not repository:
        _download_with_maven(jars, folder)
        return
    for jar in jars:
        try:
            url = f"{repository.rstrip('/')}/{jar.repository_path}"
            with urllib.request.urlopen(url, timeout=60) as response, (folder / jar.name).open("wb") as file:
                shutil.copyfileobj(response, file)
        except (OSError, ValueError) as error:
            raise CellwatchError(
                f"cannot fetch {jar.name} from CELLWATCH_MAVEN_REPOSITORY: {error}"
            ) from None


def _download_with_maven(jars: list[Jar], folder: Path) -> None:
    maven = shutil.which("mvn")
    if maven is None:
        raise CellwatchError(
            "fetching the Kafka and Flink jars needs Maven: install it (on Debian, `apt install maven`), "
            "or set CELLWATCH_MAVEN_REPOSITORY to the URL of a Maven repository"
        )
    items = "".join(
        f"<artifactItem><groupId>{jar.group}</groupId><artifactId>{jar.artifact}</artifactId>"
        f"<version>{jar.version}</version></artifactItem>"
        for jar in jars
    )
    (folder / "pom.xml").write_text(
        "<project><modelVersion>4.0.0</modelVersion><groupId>cellwatch</groupId><artifactId>jars</artifactId>"
        "<version>1</version><packaging>pom</packaging><build><plugins><plugin>"
        "<artifactId>maven-dependency-plugin</artifactId><configuration>"
        f"<outputDirectory>${{project.basedir}}</outputDirectory><artifactItems>{items}</artifactItems>"
        "</configuration></plugin></plugins></build></project>"
    )
    done = subprocess.run([maven, "-B", "-q", _COPY_GOAL], cwd=folder, capture_output=True, text=True)
    if done.returncode != 0:
        output = (done.stdout + done.stderr).strip()
        reason = next((line for line in output.splitlines() if "ERROR" in line), output[-500:])
        raise CellwatchError(f"Maven could not fetch the jars: {reason}")


def java() -> str:
    """The Java launcher, from JAVA_HOME or the PATH."""
    home = os.environ.get("JAVA_HOME")
    launcher = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if launcher is None:
        raise CellwatchError(
            f"Kafka and Flink need Java {_OLDEST_JAVA} or later, and there is none "
            f"{'under JAVA_HOME' if home else 'on the PATH'} (on Debian, `apt install default-jre-headless`)"
        )
    banner = subprocess.run([launcher, "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(?:1\.)?(\d+)', banner)
    if version and int(version[1]) < _OLDEST_JAVA:
        raise CellwatchError(
            f"Kafka and Flink need Java {_OLDEST_JAVA} or later; {launcher} is Java {version[1]}"
        )
    return launcher
