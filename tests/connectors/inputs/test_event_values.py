"""JSON events with bad values, times in the wrong unit and unknown names, from a file and from Kafka."""

import json

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.inputs.event_json import decode_events
from jobs.flink import intake
from pipeline.events import Erab, Nas
from tests.connectors.inputs.reading import TEN_US, read

IMSI = "262011234567891"
RELEASE = "UEContextReleaseRequest"


def line(**fields):
    common = {"type": "signalling", "v": 1, "ts_us": TEN_US, "source": "tap"}
    return json.dumps(common | {"protocol": "s1ap", "message": "InitialUEMessage"} | fields)


def both_ways(**fields):
    result = read(line(**fields))
    usable, events, letters = intake.sort(b"tap", 0, 0, line(**fields).encode())
    assert events == result.events == intake.read_usable(usable)
    assert len(letters) == len(result.rejects)
    assert IMSI[3:9] not in str((result.warnings, result.rejects))
    return result


@pytest.mark.parametrize(
    ("bad", "good"),
    [
        ({"direction": f"{IMSI} - at `$.{IMSI}`"}, {}),
        ({"imsi": IMSI + "\n", "cell": "1-1-1", "tac": -1}, {}),
        ({"imsi": int(IMSI)}, {"imsi": IMSI}),
        ({"imsi": 1010000000001}, {}),
        ({"enb_ue_id": "7", "tac": "0x10"}, {"enb_ue_id": 7, "tac": 16}),
        ({"direction": "UL", "protocol": "S1AP"}, {"direction": "uplink"}),
        ({"erabs": {"id": "5", "qci": 999}}, {"erabs": [{"id": 5}]}),
        ({"nas": [{"imsi": IMSI}]}, {"nas": [{"message": "Ciphered"}]}),
        ({"nas": IMSI}, {"nas": [{"message": "Ciphered"}]}),
        (
            {"reports": [{"rsrp_dbm": -90, "rsrq_db": 99, "location": {"latitude": 91, "longitude": 1}}]},
            {"reports": [{"rsrp_dbm": -90}]},
        ),
        (
            {"reports": [{"neighbours": [{"rat": "gsm"}, {"pci": "3", "rsrp_dbm": 0}]}]},
            {"reports": [{"neighbours": [{"pci": 3}]}]},
        ),
        ({"reports": [{"ts_us": TEN_US // 1000}]}, {"reports": [{"ts_us": TEN_US}]}),
        (
            {"type": "measurement", "cell": "", "latitude": 1, "longitude": 181},
            {"type": "measurement", "cell": ""},
        ),
        ({"cause": 20}, {"cause": "s1ap:20"}),
        ({"cause": "user-inactivity"}, {"cause": "radioNetwork:user-inactivity"}),
        ({"cause": {"nas": "detach"}}, {"cause": "nas:detach"}),
        ({"protocol": "diameter", "cause": 2001}, {"protocol": "diameter", "cause": "diameter:2001"}),
        ({"ts_us": TEN_US * 1000 + 999}, {}),
        ({"ts_us": "2026-03-01T11:00:00+01:00"}, {}),
    ],
)
def test_a_bad_value_costs_a_warning_and_not_the_event(bad, good):
    result, clean = both_ways(**bad), both_ways(**good)
    assert (len(result.events), result.rejects, clean.warnings) == (1, [], [])
    assert result.events == clean.events
    assert result.warnings[0].startswith("file, first at line 1: `")


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        ({"enb_ue_id": -1}, "`enb_ue_id`"),
        ({"mme_ue_id": IMSI}, "`mme_ue_id`"),
        ({"message": RELEASE, "cause": "unspecified"}, "`cause` should be"),
        ({"protocol": "gtpv2", "cause": "no way"}, "`cause` should be"),
        ({"message": "Reset", "reset": [{"enb_ue_id": "x"}]}, "`reset[0].enb_ue_id`"),
        ({"message": "E-RABSetupResponse", "erabs": [{"qci": 9}]}, "`erabs[0].id` is missing"),
        ({"reports": [{"pci": -1}] * 64}, "64 or more"),
        ({"ts_us": TEN_US // 1000, "id": 100}, "milliseconds"),
        ({"ts_us": TEN_US / 1e6 + 0.25}, "count seconds"),
        ({"message": IMSI}, "no S1AP message"),
        ({"message": "ERABSetupRequest"}, "nearest name is E-RABSetupRequest"),
        ({"protocol": "x2ap", "message": "HandoverRequestAck"}, "is HandoverRequestAcknowledge"),
        ({"protocol": "rrc", "message": "rrcConnectionSetup"}, "is RRCConnectionSetup"),
        ({"protocol": "diameter", "message": "UpdateLocationAnwser"}, "is UpdateLocationAnswer"),
        ({"rat": "umts", "protocol": "rrc", "message": "RadioBearerSetupComplet"}, "SetupComplete"),
    ],
)
def test_what_would_make_a_wrong_number_is_a_reject(bad, reason):
    result = both_ways(**bad)
    assert (result.events, result.warnings) == ([], [])
    assert reason in result.rejects[0][1]


@pytest.mark.parametrize(
    "fields",
    [
        {"message": "InitiatingMessage-99"},
        {"protocol": "rrc", "message": "Ciphered"},
        {"protocol": "rrc", "message": "UEInformationResponse-r9"},
        {"protocol": "gtpv2", "message": "Message-250"},
        {"protocol": "diameter", "message": "CreditControlRequest"},
        {"rat": "umts", "protocol": "rrc", "message": "ActiveSetUpdate"},
        {"rat": "nr", "protocol": "ngap", "message": "X", "nas": [{"message": "RegistrationRequest"}]},
        {"ts_us": 1_500_000_000, "id": 1 << 62},
    ],
)
def test_what_our_readers_emit_and_unlisted_protocols_pass(fields):
    result = both_ways(**fields)
    assert (len(result.events), result.rejects, result.warnings) == (1, [], [])


def test_a_clock_that_starts_in_1970_may_run_on_but_milliseconds_take_their_heartbeats_with_them():
    assert len(read(f"{line(ts_us=5)}\n{line(ts_us=1_500_000_000)}").events) == 2
    ms = TEN_US // 1000
    assert len(read(f"{line(ts_us=ms)}\n{line(type='heartbeat', ts_us=ms)}").rejects) == 2


def test_nas_causes_get_their_group_and_hexadecimal_is_decoded():
    # TS 24.301: EMM 07, Attach Reject 44, cause 11.
    nas = [
        "07440b",
        {"message": "PDNConnectivityReject", "cause": 27},
        {"message": "ServiceReject", "cause": "9"},
    ]
    [event] = both_ways(message="DownlinkNASTransport", nas=nas).events
    assert [each.cause for each in event.nas] == ["emm:11", "esm:27", "emm:9"]
    assert event.nas[0].message == "AttachReject"


def test_an_unknown_nas_name_is_a_reject_and_its_carrier_counts():
    result = both_ways(nas=[{"message": "AtachRequest"}], erabs=[{"id": 5}])
    assert [(event.nas, event.erabs) for event in result.events] == [((Nas("Ciphered"),), (Erab(5),))]
    assert "nearest name is AttachRequest" in result.rejects[0][1]


def test_lines_keep_their_numbers_and_a_warning_comes_once():
    result = read("\n".join([line(), "", line(tac=-1), line(message="x"), line(), line(tac=-2), "{"]))
    assert (len(result.events), [place for place, _ in result.rejects]) == (4, ["line 4", "line 7"])
    assert result.warnings == ["file, first at line 3: `tac`: expected int >= 0; it is left out"]


FIELDS = [
    "cause",
    "nas",
    "erabs",
    "reports",
    "exchange",
    "trace",
    "id",
    "ts_us",
    "message",
    "rat",
    "cell",
    "pci",
]
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(-1e30, 1e30)
    | st.sampled_from(["", "7", "07", "x"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(FIELDS), inner, max_size=3),
    max_leaves=6,
)


@given(st.dictionaries(st.sampled_from(FIELDS), JSON, max_size=3))
def test_any_values_give_a_valid_event_or_a_reject(fields):
    events, faults = decode_events(line(**fields).encode())
    assert events or faults
    for event in events:
        assert msgspec.json.decode(msgspec.json.encode(event), type=type(event)) == event


def test_nan_costs_only_its_value():
    result = both_ways(link="NaN", reports=[{"rsrp_dbm": float("nan"), "rsrq_db": float("-inf"), "pci": 1}])
    assert result.events == both_ways(link="NaN", reports=[{"pci": 1}]).events
    assert len(result.events) == len(result.warnings) == 1
