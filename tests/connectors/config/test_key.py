import stat
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from connectors.config import Config, load_key
from pipeline.errors import UsageError


@pytest.fixture(autouse=True)
def home(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))


def test_racing_first_runs_agree_on_one_private_key(tmp_path):
    barrier = Barrier(8)

    def first_run(_):
        barrier.wait()
        return load_key(Config())

    with ThreadPoolExecutor(8) as pool:
        (key,) = set(pool.map(first_run, range(8)))
    (path,) = (tmp_path / "cellwatch").iterdir()
    assert (path.name, stat.S_IMODE(path.stat().st_mode)) == ("pseudonym.key", 0o600)
    assert len(key) == 64
    assert load_key(Config()) == key


def test_the_variable_goes_before_its_file_and_that_before_the_configuration(monkeypatch, tmp_path):
    (tmp_path / "a").write_text("a" * 16)
    (tmp_path / "b").write_text("b" * 16)
    config = Config(key_file=tmp_path / "a")
    assert load_key(config) == b"a" * 16
    monkeypatch.setenv("CELLWATCH_KEY_FILE", str(tmp_path / "b"))
    assert load_key(config) == b"b" * 16
    monkeypatch.setenv("CELLWATCH_KEY", "c" * 16)
    assert load_key(config) == b"c" * 16


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_editor_does_not_change_the_key(tmp_path, encoding):
    (tmp_path / "k").write_bytes("0123456789abcdef\r\n".encode(encoding))
    assert load_key(Config(key_file=tmp_path / "k")) == b"0123456789abcdef"


def test_a_binary_key_is_taken_whole(tmp_path):
    key = b"\n" + bytes(range(200, 230)) + b" "
    (tmp_path / "k").write_bytes(key)
    assert load_key(Config(key_file=tmp_path / "k")) == key


def test_a_short_key_is_refused_and_not_shown(monkeypatch):
    monkeypatch.setenv("CELLWATCH_KEY", "hunter2")
    with pytest.raises(UsageError, match=r"CELLWATCH_KEY: .* shorter than 16") as error:
        load_key(Config())
    assert "hunter2" not in str(error.value)


def test_a_named_key_file_is_never_made_up(tmp_path):
    with pytest.raises(UsageError, match="cannot be read"):
        load_key(Config(key_file=tmp_path / "typo"))
    assert list(tmp_path.iterdir()) == []
