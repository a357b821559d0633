import json
import re

import jsonschema
import msgspec
import pytest

from connectors.inputs.event_json import Notes, decode_events
from jobs.docs import DOCS, generated
from pipeline.core import Core
from pipeline.settings import Settings

PAGE = (DOCS / "events.md").read_text(encoding="utf-8")
EXAMPLES = "".join(re.findall(r"```jsonl\n(.*?)```", PAGE, re.DOTALL)).splitlines()
VALIDATOR = jsonschema.Draft202012Validator(json.loads((DOCS / "event.schema.json").read_text()))


def test_generated_files_are_current():
    stale = [path.name for path, text in generated().items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "run `make docs`"


def test_the_examples_fit_the_schema_and_use_only_known_fields():
    VALIDATOR.check_schema(VALIDATOR.schema)
    assert len(EXAMPLES) > 20
    for line in EXAMPLES:
        VALIDATOR.validate(json.loads(line))
        (event,), _ = decode_events(line.encode())
        assert json.loads(msgspec.json.encode(event)) == json.loads(line)


def test_the_examples_tell_the_story_that_the_page_claims():
    events, _ = decode_events("\n".join(EXAMPLES).encode())
    core = Core(Settings(), b"k" * 32)
    rows = core.step(events).procedures + core.finish().procedures
    assert {(row.procedure, row.cell) for row in rows if row.outcome == "success"} >= {
        ("attach", "001-01-257"),
        ("x2_ho_out_execution", "001-01-257"),
        ("path_switch", "001-01-513"),
        ("context_release", "001-01-513"),
        ("paging", "001-01-513"),
    }
    assert len({row.subscriber for row in rows if row.rat == "lte"}) == 1


@pytest.mark.parametrize(
    ("change", "valid"),
    [
        ({"vendor": {"x": 1}}, True),
        ({"v": 1.0, "tac": 7.0}, True),
        ({"tac": 7.5}, False),
        ({"v": 2}, False),
        ({"type": "other"}, False),
        ({"cell": "1-1-257"}, False),
        ({"imsi": "٢٦٢٠١١٢٣٤٥"}, False),
        ({"nas": [{}]}, False),
    ],
)
def test_the_schema_and_the_decoder_agree(change, valid):
    event = json.loads(EXAMPLES[0]) | change
    assert VALIDATOR.is_valid(event) is valid
    notes = Notes()
    events, _ = decode_events(json.dumps(event).encode(), notes)
    assert bool(events and not notes.warnings) is valid


def test_messages_are_spelt_as_in_the_asn1():
    from pycrate_asn1dir import S1AP, X2AP

    for protocol, module in (("S1AP", S1AP.S1AP_PDU_Contents), ("X2AP", X2AP.X2AP_PDU_Contents)):
        table = PAGE.partition(f"### {protocol}\n")[2].partition("###")[0]
        names = set(re.findall(r"`([A-Z][\w-]+)`", table))
        assert len(names) > 5
        assert names <= set(module._obj_)
