"""Small invented inputs with their right answers. Each folder here stands for a kind of fault.

Its case.toml has `about`, which says why the answer is right; `run`, the arguments of `cellwatch run`;
optionally `exit` and `says`, words that the output must hold; and a `check` for each query and its TSV.
"""

import tomllib
from pathlib import Path

import pytest

from connectors.store import open_store
from jobs.cli import main
from tests.jobs.run.traffic import empty

CASES = sorted(path.parent for path in Path(__file__).parent.glob("*/case.toml"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.name)
def test_case(path, folder, monkeypatch, capfd):
    case = tomllib.loads((path / "case.toml").read_text(encoding="utf-8"))
    monkeypatch.chdir(path)
    monkeypatch.setattr("sys.argv", ["cellwatch", "run", *case["run"], "--store", str(folder)])
    with pytest.raises(SystemExit) as ended:
        main()
    output = "".join(capfd.readouterr())
    checks = {check["sql"]: check["tsv"] for check in case.get("check", [])}
    with open_store(folder) as store:
        found = {sql: store.client.raw_query(sql, fmt="TSV").decode().rstrip("\n") for sql in checks}
        empty(store)
        store.set_fact("cells", "")
    assert ended.value.code == case.get("exit", 0), output
    assert [word for word in case.get("says", []) if word.lower() not in output.lower()] == []
    assert found == checks
