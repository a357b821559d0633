"""A receiver's URL. Its path and its password may be secret, so no message shows more than its host."""

from base64 import b64encode
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote, urlsplit


class BadAddress(Exception):
    pass


@dataclass(frozen=True)
class Address:
    #: With the port, if the URL has one.
    host: str
    url: str = field(repr=False)
    authorization: str = field(repr=False)

    @classmethod
    def parse(cls, text: str, token: str = "") -> Self:
        """A name and password in the URL become basic authentication, a token bearer authentication."""
        try:
            parts = urlsplit(text)
            is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_sound = False
        if not is_sound or not _is_plain(text):
            raise BadAddress("expected an http:// or https:// URL, with spaces and accents percent-encoded")
        if not _is_plain(token):
            raise BadAddress("its token has a space, or a character that is not ASCII")
        authorization = f"Bearer {token}" if token else ""
        if parts.username is not None:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            authorization = f"Basic {b64encode(login.encode()).decode()}"
        host = parts.netloc.rpartition("@")[2]
        return cls(host, parts._replace(netloc=host, fragment="").geturl(), authorization)


def _is_plain(text: str) -> bool:
    return all("!" <= character <= "~" for character in text)
