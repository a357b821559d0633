import re

import pytest

from connectors.config import load_config
from pipeline.errors import UsageError
from tests.needs import ROOT

LIMIT, SILENCE = "[[alerts.thresholds]]\n", "[[alerts.silences]]\n"


def load(tmp_path, text):
    (tmp_path / "cellwatch.toml").write_text(text)
    return load_config(tmp_path / "cellwatch.toml")


def test_the_examples_of_the_manual_load(tmp_path):
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/alerting.md").read_text(), re.DOTALL)
    alerts = load(tmp_path, "\n".join(examples)).alerts
    assert [(rule.kpi, rule.below, rule.above) for rule in alerts.thresholds] == [
        ("attach_success", 90, None),
        ("call_drop", None, 2),
    ]
    assert alerts.silences[0].end.timestamp() - alerts.silences[0].start.timestamp() == 4 * 3600


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("[alerts]\nwebhook = 'noc.example.net'", "alerts.webhook: expected an http"),
        ("[alerts]\nevidence = nan", "alerts.evidence: expected a number >= 8"),
        ("[alerts]\nignore_kpis = ['paging']", "did you mean `paging_success`"),
        (LIMIT + "kpi = 'call_drop'\nbelow = 2", r"thresholds\[1\]: `call_drop` needs `above`"),
        (LIMIT + "kpi = 'attach_success'", "needs `below`"),
        (LIMIT + "kpi = 'attach_success'\nbelow = 101", r"thresholds\[1\].below: expected a number <= 100"),
        (LIMIT + "kpi = 'call_drop'\nabove = 2\nper = 'group'\nonly = ['VIP']", "neither a group"),
        (SILENCE + "comment = 'all'", "everything for ever"),
        (SILENCE + "end = 2026-03-02T22:00:00", r"silences\[1\].end: give the zone"),
        (SILENCE + "end = 2026-03-02", r"silences\[1\].end: expected"),
        (SILENCE + "start = 2026-03-02T22:00:00Z\nend = 2026-03-02T22:30:00+01:00", "not after `start`"),
        (SILENCE + "sites = ['']", "a name is empty"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, error):
    with pytest.raises(UsageError, match=error):
        load(tmp_path, text)


def test_a_silence_for_an_unknown_site_gives_a_warning(tmp_path):
    [warning] = load(tmp_path, SILENCE + "sites = ['Harbor']").warnings
    assert "alerts.silences[1].sites: `Harbor` is not known" in warning
