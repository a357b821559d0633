"""Grafana's HTTP API, with its errors turned into short messages."""

import ssl
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urlsplit

from connectors.environment import secret
from connectors.text.encoding import read_text
from pipeline.errors import CellwatchError, UsageError

PLUGIN = "grafana-clickhouse-datasource"
#: The name and UID of the data source that the provisioning files create.
DATASOURCE = "cellwatch"
FOLDER = "cellwatch"

TOKEN_VARIABLE = "CELLWATCH_GRAFANA_TOKEN"
_TIMEOUT_S = 30
_NOT_GRAFANA = "the answer is not Grafana's; give the address of its home page"
_ADVICE = {
    401: "The token is wrong or has expired.",
    403: "The token's service account needs the role Editor, and leave to read data sources.",
    404: "Give the address of Grafana's home page.",
}


def split_url(url: str, option: str) -> SplitResult:
    """No message quotes the URL, which may hold a password."""
    form = UsageError(f"{option} takes http(s)://host:port/path, with no user, password or query")
    try:
        parts = urlsplit(url.strip().rstrip("/"))
        _ = parts.port
    except ValueError:
        raise form from None
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise form
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise form
    return parts


def read_token(path: Path | None) -> str:
    if path is not None:
        token, origin = read_text(path).content.strip(), str(path)
    elif token := secret(TOKEN_VARIABLE).strip():
        origin = TOKEN_VARIABLE
    else:
        raise UsageError(f"give a Grafana service account token in {TOKEN_VARIABLE} or with --token-file")
    if not token or not all("!" <= character <= "~" for character in token):
        raise UsageError(f"{origin}: it should hold a Grafana token and nothing else")
    return token


class Grafana:
    def __init__(self, url: str, token: str, ca_file: Path | None = None) -> None:
        from grafana_client.api import GrafanaApi

        parts = split_url(url, "the Grafana URL")
        if ca_file is not None:
            try:
                ssl.create_default_context(cafile=ca_file)
            except OSError as error:
                cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
                raise UsageError(f"{ca_file}: {cause}") from None
        self.url = parts.geturl()
        self._api: Any = GrafanaApi(
            token,
            protocol=parts.scheme,
            host=parts.netloc,
            url_path_prefix=f"{parts.path}/".lstrip("/"),
            verify=str(ca_file) if ca_file else True,
            timeout=_TIMEOUT_S,
        )

    def find_datasource(self, wanted: str | None) -> str:
        """The UID of the ClickHouse data source of that UID or name. By default ours, else the only one."""
        with self._doing("listing data sources"):
            found = [source for source in self._api.datasource.list_datasources() if source["type"] == PLUGIN]
            uids = {source[key]: str(source["uid"]) for key in ("name", "uid") for source in found}
        if (wanted or DATASOURCE) in uids:
            return uids[wanted or DATASOURCE]
        if not found:
            raise CellwatchError(
                f"{self.url}: Grafana has no ClickHouse data source. Install the plugin {PLUGIN}, "
                "and add one whose default database is cellwatch's."
            )
        if wanted is None and len(found) == 1:
            return str(found[0]["uid"])
        names = ", ".join(sorted(source["name"] for source in found))
        raise UsageError(f"{self.url}: choose a ClickHouse data source with --datasource: {names}")

    def ensure_folder(self, title: str) -> str:
        """The UID of the top-level folder of that title, which is created if need be."""
        with self._doing(f"creating the folder {title}"):
            for folder in self._api.folder.get_all_folders():
                if folder["title"] == title:
                    return str(folder["uid"])
            return str(self._api.folder.create_folder(title)["uid"])

    def put_dashboard(self, dashboard: Mapping[str, Any], folder: str) -> str:
        """Replaces the dashboard of the same UID, and gives its address."""
        with self._doing(f"saving the dashboard {dashboard['title']}"):
            request = {"dashboard": dashboard, "folderUid": folder, "overwrite": True, "message": "cellwatch"}
            return f"{self.url}/d/{self._api.dashboard.update_dashboard(request)['uid']}"

    def put_rule_group(self, group: Mapping[str, Any]) -> None:
        """Replaces the rules of the group. They stay editable, so that one can be paused."""
        with self._doing("saving the alert rules"):
            saved = self._api.alertingprovisioning.update_rule_group(
                group["folderUid"], group["title"], group, disable_provenance=True
            )
            if not isinstance(saved, dict):
                raise ValueError

    @contextmanager
    def _doing(self, what: str) -> Iterator[None]:
        from grafana_client.client import GrafanaException

        try:
            yield
        except GrafanaException as error:
            raise CellwatchError(f"{self.url}: {what} failed: {_refusal(error)}") from None
        except (KeyError, TypeError, ValueError):
            # Such as a sign-in page from a proxy.
            raise CellwatchError(f"{self.url}: {_NOT_GRAFANA}") from None
        except OSError as error:
            raise CellwatchError(f"{self.url}: Grafana cannot be reached: {_first_cause(error)}") from None


def _refusal(error: Any) -> str:
    if not error.status_code:
        return f"there was no answer within {_TIMEOUT_S} s"
    said = str(error.response.get("message", "")) if isinstance(error.response, dict) else ""
    advice = _ADVICE.get(error.status_code, "")
    if "provisioned" in said or "provenance" in said:
        advice = "This Grafana loads it from files: update those with `cellwatch grafana write`."
    return " ".join(f"{said[:300].rstrip('.')} (HTTP {error.status_code}). {advice}".split())


def _first_cause(error: BaseException) -> str:
    while earlier := error.__cause__ or error.__context__:
        error = earlier
    return getattr(error, "strerror", None) or str(error)
