"""The secret from which pseudonyms are made."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from connectors.config.load import Config
from connectors.text.encoding import marked_encoding
from pipeline.errors import UsageError

MIN_KEY_BYTES = 16
MAX_KEY_BYTES = 4096


def default_key_file() -> Path:
    home = os.environ.get("XDG_CONFIG_HOME", "")
    # The XDG specification has relative paths ignored.
    folder = Path(home if os.path.isabs(home) else os.path.expanduser("~/.config"))
    if not folder.is_absolute():
        raise UsageError("there is no home folder for the pseudonym key; set CELLWATCH_KEY_FILE")
    return folder / "cellwatch" / "pseudonym.key"


def key_place(config: Config) -> Path | None:
    """The file that holds the key, or None when $CELLWATCH_KEY does."""
    if os.environ.get("CELLWATCH_KEY"):
        return None
    return _named_file(config) or default_key_file()


def load_key(config: Config) -> bytes:
    """From $CELLWATCH_KEY, $CELLWATCH_KEY_FILE or the configured file; else the user's own, made once."""
    path = key_place(config)
    if path is None:
        return _checked(os.fsencode(os.environ["CELLWATCH_KEY"]), "CELLWATCH_KEY")
    if not _named_file(config) and not os.path.exists(path):
        _create(path)
    try:
        with path.open("rb") as file:
            return _checked(file.read(MAX_KEY_BYTES + 1), str(path))
    except OSError as error:
        raise UsageError(f"{path}: the pseudonym key cannot be read: {error.strerror}") from None


def _named_file(config: Config) -> Path | None:
    name = os.environ.get("CELLWATCH_KEY_FILE")
    return Path(os.path.expanduser(name)) if name else config.key_file


def _checked(data: bytes, place: str) -> bytes:
    if len(data) > MAX_KEY_BYTES:
        raise UsageError(f"{place}: the pseudonym key is longer than {MAX_KEY_BYTES} bytes")
    # A text key is the same key in a variable and in a file, however an editor saved it.
    with suppress(UnicodeDecodeError):
        data = data.decode(marked_encoding(data) or "utf-8").lstrip("\ufeff").strip().encode()
    if len(data) < MIN_KEY_BYTES:
        raise UsageError(
            f"{place}: the pseudonym key is shorter than {MIN_KEY_BYTES} bytes; "
            "make one with `openssl rand -hex 32`"
        )
    return data


def _create(path: Path) -> None:
    """Links a finished file into place, so that of two racing runs both read the winner's key."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, prefix=".key-") as draft:
            draft.write(secrets.token_hex(32) + "\n")
            draft.flush()
            os.fsync(draft.fileno())
            with suppress(FileExistsError):
                os.link(draft.name, path)
    except OSError as error:
        raise UsageError(
            f"{path}: the pseudonym key cannot be created: {error.strerror}; "
            "set CELLWATCH_KEY or CELLWATCH_KEY_FILE"
        ) from None
