"""What the pages ask of the server, without a browser."""

import json
import urllib.error
import urllib.request
from urllib.parse import urlencode

import pytest

from connectors.config.cells import CellInfo
from connectors.store.queries.views import views
from dashboards.console import trace_routes
from dashboards.console.examples import EXAMPLES
from pipeline.records import Call, Results
from tests.dashboards.console.incident import attempts, congested

_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@pytest.fixture
def ask(served):
    """The answer's JSON, or the text of the expected error."""

    def asking(path, body=None, status=200, headers=None, **query):
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        request = urllib.request.Request(f"{served.url}/api/{path}?{urlencode(query)}", data, headers or {})
        try:
            answer = _OPENER.open(request, timeout=60)
        except urllib.error.HTTPError as error:
            answer = error
        with answer:
            text = answer.read().decode()
        assert answer.status == status, text
        return json.loads(text) if status == 200 else text

    return asking


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_every_example_finds_something(ask, example):
    assert ask("sql", {"sql": example.sql})["rows"]


def test_the_first_example_agrees_with_the_simulator(ask):
    rows = {row[0]: row for row in ask("sql", {"sql": EXAMPLES[0].sql})["rows"]}
    total, successes = attempts("service_request"), attempts("service_request", outcomes=["success"])
    assert rows["service_request_success"][1:] == [round(100 * successes / total, 2), "%", total]


def test_every_view_is_listed_with_plain_types(ask):
    listed = {view["name"]: dict(view["columns"]) for view in ask("sql")["views"]}
    assert set(listed) == set(views())
    kinds = [listed["procedures"][name] for name in ("started_at", "procedure", "duration_ms")]
    assert kinds == ["DateTime64", "String", "Float64"]


@pytest.mark.parametrize(("rows", "is_cut"), [(0, False), (10_000, False), (10_001, True)])
def test_a_long_result_says_that_it_is_cut(ask, rows, is_cut):
    answer = ask("sql", {"sql": f"SELECT number FROM numbers({rows})"})
    assert (len(answer["rows"]), answer["truncated"]) == (min(rows, 10_000), is_cut)


@pytest.mark.parametrize(
    ("sql", "text"),
    [
        ("SELECT 1, 'a' FORMAT CSV", '1,"a"\n'),
        ("SELECT 'a' FROM numbers(3) FORMAT JSONCompactEachRow", '["a"]\n' * 3),
    ],
)
def test_a_format_of_the_users_own_is_shown_as_text(ask, sql, text):
    assert ask("sql", {"sql": sql})["text"] == text


def test_the_sql_page_cannot_write_and_other_sites_cannot_use_it(ask):
    ask("sql", {"sql": "TRUNCATE TABLE stored_calls"}, 400)
    ask("sql", {"sql": "SELECT 1"}, 403, {"Origin": "http://example.invalid"})
    assert ask("sql", {"sql": "SELECT count() > 0 FROM calls"})["rows"] == [[1]]


@pytest.mark.parametrize(
    "body", [b"", b"[]", b'{"text": 1}', b'{"text": "\\ud800"}', b"\xff", b"[" * 10**5], ids=len
)
def test_a_bad_body_is_refused(ask, body):
    assert ask("find", body, 400) == "the body must be a JSON object of strings"


@pytest.mark.parametrize(
    ("path", "query", "status", "text"),
    [
        ("status", {"range": "forever"}, 400, "range takes a length"),
        ("status", {"from": "2026-03-02", "to": "2026-03-01"}, 400, "must end after"),
        ("panel/cell/value", {"kpi": "x'"}, 400, "kpi takes one of"),
        ("panel/cell/none", {}, 404, "no such panel"),
        ("panel/none/value", {}, 404, "no such dashboard"),
        ("options/cell/none", {}, 404, "no such filter"),
    ],
)
def test_a_bad_address_is_explained(ask, path, query, status, text):
    assert text in ask(path, None, status, **query)


def test_pages_come_with_a_policy_that_allows_nothing_from_outside(served):
    with _OPENER.open(served.url, timeout=60) as answer:
        assert answer.url == f"{served.url}/d/overview"
        policy = dict(part.split(maxsplit=1) for part in answer.headers["Content-Security-Policy"].split(";"))
    assert policy["default-src"] == "'none'"
    assert set(policy.values()) == {"'none'", "'self'", "'script'"}


def test_fifty_thousand_cells_are_searched_on_the_server(ask, served):
    served.store.set_cells([CellInfo(f"262-01-{eci}", f"Straße {50_000 - eci}") for eci in range(50_000)])
    everything = ask("options/overview/cell")
    assert (len(everything["options"]), everything["total"]) == (100, 50_000 + 9)
    assert ask("options/overview/cell", search="49999 STRASSE (262-01-1)")["total"] == 1
    assert ask("options/overview/cell", search="262-01-4")["options"][0][0] == "262-01-4"
    assert ask("options/overview/cell", value=congested())["options"] == [[congested(), congested()]]


def test_a_long_history_comes_in_parts_that_miss_no_call(ask, served, monkeypatch):
    monkeypatch.setattr(trace_routes, "MAX_CALLS", 3)
    calls = [Call(f"c{n}", (1_772_442_000 + n) * 10**6, "tap", "lte", subscriber="busy") for n in range(5)]
    served.store.write(Results(calls=calls))

    def listed(**wanted):
        return [call["call_id"] for call in ask("trace", wanted)["calls"]]

    assert listed(subscriber="busy") == ["c4", "c3", "c2"]
    assert ask("trace", {"subscriber": "busy"})["start"] == 1_772_442_002
    assert listed(subscriber="busy", to="2026-03-02T09:00:02Z") == ["c1", "c0"]
    assert listed(call="c1") == ["c1", "c0"]
    assert listed(call="none") == []
