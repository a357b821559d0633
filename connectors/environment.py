"""Secrets from the environment."""

import os
from pathlib import Path

from connectors.text.encoding import marked_encoding
from pipeline.errors import UsageError


def secret(variable: str) -> str:
    """The variable's value, else the content of the file that `<variable>_FILE` names, else nothing."""
    if value := os.environ.get(variable):
        return value
    name = os.environ.get(f"{variable}_FILE")
    if not name:
        return ""
    try:
        data = Path(name).read_bytes()
    except OSError as error:
        raise UsageError(f"{name}: {variable}_FILE cannot be read: {error.strerror}") from None
    return data.decode(marked_encoding(data) or "utf-8", errors="replace").lstrip("\ufeff").rstrip("\r\n")
