import re
import tomllib

import pytest
from msgspec import structs

from connectors.config import CellInfo, Retention, load_config
from connectors.config.document import parse_document
from connectors.config.sections import Document
from pipeline.errors import UsageError
from pipeline.settings import NORMAL_RELEASE_CAUSES, Limits, Settings, Timers
from tests.needs import ROOT

EXAMPLE = ROOT / "docs/examples/cellwatch.toml"
GROUP = "[[groups]]\nname = 'a'\n"


def test_nothing_is_needed_to_start():
    config = load_config(None)
    assert config.settings == Settings()
    assert structs.astuple(config.retention) == (7, 30, 30, 90, 400, 1830)
    assert (config.cells, config.key_file, config.warnings, config.rejects) == ([], None, [], [])


def test_the_example_loads_from_any_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CELLWATCH_CONFIG", str(EXAMPLE))
    config = load_config(None)
    assert (config.warnings, config.rejects) == ([], [])
    imsis = ["001010000000002", "001017700000001", "001019000499999", "262021234567890", "001010000000003"]
    assert [config.settings.groups.group_of(imsi, "001-01") for imsi in imsis] == [
        "Test phones",
        "Smart meters",
        "Smart meters",
        "Roamers from Germany",
        "001-01",
    ]
    assert config.cells[0] == CellInfo(
        "001-01-257", "Harbour North", "Harbour", 53.5461, 9.9661, 0, 1, 100, 1300
    )
    assert config.settings.handsets["00100001"] == "Acme Rover 5"
    assert config.settings.timers.procedures == {"paging": 12.5}
    assert config.settings.normal_release_causes == NORMAL_RELEASE_CAUSES | {"misc:om-intervention"}
    assert config.retention == Retention(messages=3, days=0)


def test_normal_causes_can_be_replaced_and_the_key_file_is_relative(tmp_path):
    path = tmp_path / "c.toml"
    path.write_text(
        "[release]\nnormal_causes = ['nas:detach', 'radioNetwork:60']\n"
        "[privacy]\nkey_file = 'k'\nimsi = 'clear'",
        encoding="utf-16",
    )
    config = load_config(path)
    assert config.settings.normal_release_causes == {"nas:detach", "radioNetwork:60"}
    assert (config.key_file, config.settings.imsi) == (tmp_path / "k", "clear")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[retension]", "retension: unknown key; did you mean `retention`?"),
        ("[timers]\ndefualt = 1", "timers.defualt: unknown key; did you mean `default`?"),
        ("home_plmns = []", "home_plmns: unknown key; it belongs in [network]"),
        ("[timers]\ndefault = '30s'", "timers.default: expected a number"),
        ("[timers]\ndefault = 0", "timers.default: expected seconds, above 0"),
        ("[timers]\ncontext = nan", "timers.context: expected seconds"),
        ("[timers]\ndefault = 1,5", "decimal point"),
        ("[timers.procedures]\natach = 5", "atach: unknown procedure; did you mean `attach`?"),
        ("[timers.procedures]\nattach = -5", "timers.procedures.attach: expected seconds"),
        ("[limits]\ncontexts = 0", "limits.contexts: expected a whole number from 1"),
        ("[retention]\ndays = -1", "retention.days: expected a whole number >= 0"),
        ("[privacy]\nimsi = 'clean'", "privacy.imsi: unknown value; did you mean `clear`?"),
        ("[network]\nhome_plmns = '262-01'", "network.home_plmns: expected a list"),
        ("[network]\nhome_plmns = ['262-1']", "network.home_plmns: expected MCC-MNC"),
        ("[release]\nnormal_causes = ['user-inactivity']", "did you mean `radioNetwork:user-inactivity`?"),
        ("[cells]\nfile = 'gone.csv'", "cells.file: there is no file"),
        ("[cells]\nencoding = 'rot13'", "cells.encoding: unknown encoding"),
        ('[cells]\nfile = "C:\\Users\\a.csv"', "single quotes"),
        ("[groups]\nname = 'a'", "[[groups]], in double brackets"),
        ("[[groups]]\nprefixes = ['262']", "groups[1]: needs `name`"),
        ("[[groups]]\nname = 'unknown'", "is reserved"),
        ("[[groups]]\nname = \u201ca\u201d", "straight quotes"),
        (GROUP, "groups[1]: needs `prefixes`"),
        (GROUP + "prefix = ['262']", "groups[1].prefix: unknown key; did you mean `prefixes`?"),
        (GROUP + "prefixes = [262011234567890]", "groups[1].prefixes[1]: expected text in quotes"),
        (GROUP + "prefixes = ['1010123456789']", "leading zeros"),
        (GROUP + "prefixes = [00101]", "leading zero in quotes"),
        (GROUP + "262011234567890 = true", "unknown key"),
        (GROUP + "ranges = [['262011234567890', '26201123456789']]", "ranges[1]: both ends need the same"),
        (GROUP + "ranges = [['262011234567891', '262011234567890']]", "the first end is above the last"),
        ((GROUP + "network = 'home'\n") * 2, "groups[2].name: an earlier group has the same name"),
        ("\n\n[timers", "not valid TOML"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_cause(tmp_path, text, message):
    path = tmp_path / "c.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(UsageError) as error:
        load_config(path)
    assert str(error.value).startswith(f"{path}: ")
    assert message in str(error.value)
    assert "123456789" not in str(error.value)


def test_a_missing_file_is_a_usage_error(tmp_path):
    with pytest.raises(UsageError, match=r"gone\.toml: cannot be read: No such file"):
        load_config(tmp_path / "gone.toml")


def test_the_manual_agrees_with_the_code():
    page = (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
    snippets = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert {section for snippet in snippets for section in tomllib.loads(snippet)} >= {"groups", "timers"}
    for snippet in snippets:
        parse_document(snippet, Document)
    for defaults in (Timers(), Limits(), Retention()):
        for name, value in structs.asdict(defaults).items():
            assert value == {} or f"| `{name}` | {value} |" in page
    assert set(re.findall(r"^- `(\w+:[\w-]+)`$", page, re.MULTILINE)) == NORMAL_RELEASE_CAUSES
