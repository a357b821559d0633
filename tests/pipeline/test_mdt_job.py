"""Expected values are those of TS 32.422, clause 5.10."""

import pytest

from pipeline.systems.mdt.job import Job, check
from tests.needs import ROOT
from tests.stores import cellwatch

BASE = {"trace_reference": "001-01-00A1B2", "tce_address": "2001:db8::1", "anonymization": "no_identity"}
IMMEDIATE = BASE | {"job_type": "immediate", "measurements": ["M1"]}
PERIODICAL = IMMEDIATE | {"triggers": ["periodical"], "report_interval_ms": 120, "report_amount": 64}
A2 = IMMEDIATE | {"triggers": ["A2"], "rsrp_threshold": 97}
LOGGED = BASE | {"job_type": "logged", "logging_interval_s": 1.28, "logging_duration_s": 7200, "tce_id": 0}
EVENT_1F = IMMEDIATE | {
    "rat": "umts",
    "triggers": ["1F"],
    "measurement_quantity": "ecno",
    "event_1f_threshold": 0,
}
EVENT_1I = IMMEDIATE | {"rat": "umts", "measurements": ["M2"], "triggers": ["1I"], "event_1i_threshold": -25}


def cells(count):
    return [f"001-01-{number}" for number in range(count)]


@pytest.mark.parametrize(
    "job",
    [
        PERIODICAL | {"cells": cells(32)},
        PERIODICAL | {"tracking_areas": [*range(7), "001-01-65535"], "report_amount": "infinity"},
        PERIODICAL | {"rat": "umts", "report_interval_ms": 250, "routing_areas": ["001-01-65535-255"]},
        PERIODICAL | {"activation": "signalling", "anonymization": None},
        IMMEDIATE | {"measurements": ["M2"]},
        A2,
        A2 | {"rsrp_threshold": None, "rsrq_threshold": 0},
        LOGGED,
        EVENT_1F,
        EVENT_1I,
        {"job_type": "trace", "rat": "umts", "trace_reference": "311-280-FFFFFF"},
    ],
)
def test_valid_jobs(job):
    assert check(Job(**job)) == []


@pytest.mark.parametrize(
    ("job", "clause"),
    [
        (BASE | {"job_type": None}, "5.10.1"),
        (LOGGED | {"trace_reference": "001-01-A1B2"}, "5.6"),
        (LOGGED | {"tce_address": None}, "5.9"),
        (LOGGED | {"tce_address": "collector"}, "5.9"),
        (LOGGED | {"cells": cells(33)}, "5.10.2"),
        (LOGGED | {"cells": [f"001-01-{2**28}"]}, "5.10.2"),
        (LOGGED | {"cells": ["001-001-257"]}, "5.10.2"),
        (LOGGED | {"cells": cells(1), "tracking_areas": [1]}, "5.10.2"),
        (LOGGED | {"tracking_areas": list(range(9))}, "5.10.2"),
        (LOGGED | {"tracking_areas": ["262-01-1"]}, "5.10.2"),
        (LOGGED | {"tracking_areas": [65536]}, "5.10.2"),
        (LOGGED | {"location_areas": ["001-01-1"]}, "5.10.2"),
        (IMMEDIATE | {"measurements": []}, "5.10.3"),
        (IMMEDIATE | {"measurements": ["M3"]}, "5.10.3"),
        (EVENT_1I | {"measurements": ["M1"]}, "5.10.3"),
        (IMMEDIATE, "5.10.4"),
        (PERIODICAL | A2 | {"triggers": ["periodical", "A2"]}, "5.10.4"),
        (PERIODICAL | {"report_interval_ms": None}, "5.10.5"),
        (PERIODICAL | {"report_interval_ms": 250}, "5.10.5"),
        (PERIODICAL | {"report_amount": 3}, "5.10.6"),
        (A2 | {"rsrp_threshold": None}, "5.10.7"),
        (A2 | {"rsrp_threshold": 98}, "5.10.7"),
        (A2 | {"rsrq_threshold": 35}, "5.10.7a"),
        (LOGGED | {"logging_interval_s": 1}, "5.10.8"),
        (LOGGED | {"logging_duration_s": None}, "5.10.9"),
        (LOGGED | {"tce_id": 256}, "5.10.11"),
        (LOGGED | {"anonymization": None}, "5.10.12"),
        (EVENT_1F | {"event_1f_threshold": -25}, "5.10.13"),
        (EVENT_1I | {"event_1i_threshold": -24}, "5.10.14"),
        (EVENT_1F | {"measurement_quantity": None}, "5.10.15"),
    ],
)
def test_each_rule(job, clause):
    assert [finding.clause for finding in check(Job(**job)) if finding.is_error] == [clause]


def test_a_parameter_without_effect_is_only_a_warning():
    assert [(f.parameter, f.is_error) for f in check(Job(**LOGGED, report_amount=1))] == [
        ("report_amount", False)
    ]


def test_the_command(tmp_path):
    example = ROOT / "docs/examples/mdt-job.toml"
    assert "is valid" in cellwatch("mdt", "check", example).stdout
    job = tmp_path / "job.toml"
    job.write_text(example.read_text().replace("5120", "5000"), encoding="utf-16")
    assert "report_interval_ms takes only 120, 240" in cellwatch("mdt", "check", job, code=1).stdout
    job.write_text('job_type = "loged"')
    assert "job_type: unknown value; did you mean `logged`?" in cellwatch("mdt", "check", job, code=1).stderr
