import pytest

from pipeline import causes
from pipeline.causes import RELEASE_CAUSES, cause_text
from pipeline.settings import NORMAL_RELEASE_CAUSES


def asn1_causes(module):
    return {f"{group}:{name}" for group, values in module.Cause._cont.items() for name in values._cont}


def test_every_s1ap_and_x2ap_cause_has_a_text_and_none_is_misspelt():
    from pycrate_asn1dir import S1AP, X2AP

    s1ap, x2ap = asn1_causes(S1AP.S1AP_IEs), asn1_causes(X2AP.X2AP_IEs)
    others = (
        "emm:",
        "esm:",
        "sctp:",
        "timer:",
        "rrc:",
        "gtpv2:",
        "diameter:",
        "gmm:",
        "sm:",
        "tcp:",
        "handover:",
    )
    ours = {cause for cause in causes._TEXTS if not cause.startswith(others)}
    assert ours == s1ap | x2ap | {"nas:authentication-reject"}
    assert {cause for cause in RELEASE_CAUSES if not cause.startswith("sctp:")} == s1ap
    assert s1ap >= NORMAL_RELEASE_CAUSES


def test_every_nas_cause_that_pycrate_knows_has_a_text():
    from pycrate_mobile import TS24301_IE as nas

    known = [f"emm:{n}" for n in nas._EMMCause_dict] + [f"esm:{n}" for n in nas._ESMCause_dict]
    assert len(known) > 70
    assert [cause for cause in known if cause not in causes._TEXTS] == []


@pytest.mark.parametrize(
    ("cause", "text"),
    [
        ("", ""),
        ("emm:11", "PLMN not allowed"),
        ("esm:27", "APN missing or unknown"),
        ("emm:0", "No valid EMM cause given"),
        ("timer:expired", "No answer in time"),
        ("sctp:abort", "SCTP association aborted"),
        ("emm:77", "EMM cause 77"),
        ("radioNetwork:60", "Radio network cause 60"),
        ("gtpv2:73", "No resources available"),
        ("gtpv2:250", "GTPv2 cause 250"),
        ("rrc:wait-time-expired", "Wait time expired"),
    ],
)
def test_text(cause, text):
    assert cause_text(cause) == text
