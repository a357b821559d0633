import hashlib

import pytest

from connectors.runtime import jars
from pipeline.errors import CellwatchError

CONTENT = b"the bytes of a jar"
JAR = jars.Jar("org.example", "thing", "1.0", hashlib.sha256(CONTENT).hexdigest())


@pytest.fixture
def published(tmp_path, monkeypatch):
    path = tmp_path / "repository/org/example/thing/1.0/thing-1.0.jar"
    path.parent.mkdir(parents=True)
    path.write_bytes(CONTENT)
    monkeypatch.setenv("CELLWATCH_MAVEN_REPOSITORY", (tmp_path / "repository").as_uri())
    monkeypatch.setenv("CELLWATCH_CACHE", str(tmp_path / "cache"))
    return path


def test_a_jar_is_fetched_once_and_again_when_damaged(published):
    [cached] = jars.fetch([JAR])
    cached.write_bytes(b"damaged")
    assert jars.fetch([JAR])[0].read_bytes() == CONTENT
    published.unlink()
    assert jars.fetch([JAR]) == [cached]


def test_a_jar_with_another_checksum_is_not_kept(published, tmp_path):
    published.write_bytes(b"something else")
    with pytest.raises(CellwatchError, match=r"thing-1\.0\.jar does not have the expected SHA-256"):
        jars.fetch([JAR])
    assert list((tmp_path / "cache/jars").iterdir()) == []


def test_a_jar_that_the_repository_lacks_is_named(published):
    published.unlink()
    with pytest.raises(CellwatchError, match=r"cannot fetch thing-1\.0\.jar"):
        jars.fetch([JAR])


def test_missing_programs_are_explained(published, tmp_path, monkeypatch):
    monkeypatch.delenv("CELLWATCH_MAVEN_REPOSITORY")
    monkeypatch.delenv("JAVA_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CellwatchError, match="needs Maven"):
        jars.fetch([JAR])
    with pytest.raises(CellwatchError, match="need Java 17"):
        jars.java()


def test_an_old_java_is_refused(tmp_path, monkeypatch):
    launcher = tmp_path / "bin/java"
    launcher.parent.mkdir()
    launcher.write_text("#!/bin/sh\necho 'openjdk version \"1.8.0_392\"' >&2\n")
    launcher.chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(CellwatchError, match="is Java 8"):
        jars.java()
