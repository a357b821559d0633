import random

import pytest
from pycrate_mobile import TS24301_EMM, TS24301_ESM

from connectors.protocols import nas_security
from connectors.protocols.aper import DecodeError
from connectors.protocols.nas_layouts import EMM_LAYOUTS, ESM_LAYOUTS
from connectors.protocols.nas_security import Ciphers, decode_nas
from pipeline.events import Erab, Nas, Signalling

UP, DOWN = True, False
GUTI = "0bf6 130182 8001 02 ffffffff"
DEDICATED_BEARER = "6200c5 05 0101 0421310100"
DISCONNECT = "0205d2 06"


def protected(header, text):
    return bytes([header << 4 | 7]) + bytes(5) + (bytes.fromhex(text) if isinstance(text, str) else text)


def unreadable(body):
    return (Nas("Ciphered", size=len(bytes.fromhex(body) if isinstance(body, str) else body)),)


def carrier(ue, uplink, mme="mme"):
    event = Signalling(v=1, ts_us=0, source="s", protocol="s1ap", message="m", link=f"to {mme}", mme=mme)
    event.enb_ue_id, event.mme_ue_id, event.direction = ue, ue, "uplink" if uplink else "downlink"
    return event


def choose_cipher(ciphers, ue, algorithm, mme="mme"):
    ciphers.read(carrier(ue, DOWN, mme), protected(3, f"075d {algorithm}2 00 02e0e0"))


@pytest.mark.parametrize(
    ("uplink", "text", "expected"),
    [
        (
            UP,
            "0741 76 08 0910101032547698 06e0e000000004 0004 0201d014",
            [
                Nas("AttachRequest", kind="emergency", imsi="001010123456789", ciot=True),
                Nas("PDNConnectivityRequest", pti=1, kind="emergency"),
            ],
        ),
        (
            DOWN,
            f"0742 01 49 06 00 00f110 0001 0011 5201c1 0109 05 0161026263 0501 0a000001 50{GUTI} 5312",
            [
                Nas("AttachAccept", guti="311-280-32769-2-4294967295"),
                Nas("ActivateDefaultEPSBearerContextRequest", ebi=5, pti=1, qci=9, apn="a.bc"),
            ],
        ),
        (
            DOWN,
            "0744 13 780004 0201d11b",
            [Nas("AttachReject", cause="emm:19"), Nas("PDNConnectivityReject", cause="esm:27", pti=1)],
        ),
        (DOWN, "0744 00", [Nas("AttachReject", cause="emm:0")]),
        (UP, "0743 0001 ff", [Nas("AttachComplete")]),
        (
            UP,
            "0745 0b 0bf6 001100 0001 01 00000000",
            [Nas("DetachRequest", kind="combined", switch_off=True, guti="001-001-1-1-0")],
        ),
        (DOWN, "0745 02 5307", [Nas("DetachRequest", kind="re-attach-not-required", cause="emm:7")]),
        (
            UP,
            # The 58 inside the last visited TAI is no UE network capability.
            "0748 03 0bf6 00f110 0001 01 00000005 52 00f110 5806 5706 ffffffffffff",
            [Nas("TrackingAreaUpdateRequest", kind="periodic", guti="001-01-1-1-5")],
        ),
        (
            DOWN,
            f"0749 00 5a50 50{GUTI}",
            [Nas("TrackingAreaUpdateAccept", guti="311-280-32769-2-4294967295")],
        ),
        (UP, "074c 01 05f400000001", [Nas("ExtendedServiceRequest", kind="mt-csfb")]),
        (UP, "c7 05 1234", [Nas("ServiceRequest")]),
        (UP, "0756 08 01101010325476f8", [Nas("IdentityResponse", imsi="00101012345678")]),
        (UP, "0756 05 f401020304", [Nas("IdentityResponse")]),
        (UP, "075e 2309 3375220029543138f9", [Nas("SecurityModeComplete", imei="3572200924513839")]),
        (DOWN, "6200c9 5b0102", [Nas("ModifyEPSBearerContextRequest", ebi=6, qci=2)]),
        (DOWN, "6200cd 24", [Nas("DeactivateEPSBearerContextRequest", ebi=6, cause="esm:36")]),
        (UP, "0203d4 05 0120 0101", [Nas("BearerResourceAllocationRequest", pti=3, qci=1)]),
        (UP, "0201da 2804 03696d73", [Nas("ESMInformationResponse", pti=1, apn="ims")]),
    ],
)
def test_fields(uplink, text, expected):
    assert list(decode_nas(bytes.fromhex(text), uplink)) == expected


@pytest.mark.parametrize(
    "text", ["", "07", "0744", "07ff", "0501", "0741 71 08 09", "27 00", "67 0000000000 0746"]
)
def test_a_malformed_plain_message_is_an_error(text):
    with pytest.raises(DecodeError):
        decode_nas(bytes.fromhex(text), UP)


def test_layouts_agree_with_pycrate():
    families = [
        (TS24301_EMM.EMMTypeMOClasses, EMM_LAYOUTS, UP),
        (TS24301_EMM.EMMTypeMTClasses, EMM_LAYOUTS, DOWN),
        (TS24301_ESM.ESMTypeClasses, ESM_LAYOUTS, UP),
    ]
    for classes, layouts, uplink in families:
        assert set(classes) == {code for code, _ in layouts}
        for code, message in classes.items():
            layout = layouts.get((code, uplink)) or layouts[code, not uplink]
            ies = message()._content[1:]
            kinds = [type(ie).__name__ for ie in ies]
            lengths = [
                {"Type4LV": 1, "Type6LVE": 2}[kind] for kind in kinds if kind in ("Type4LV", "Type6LVE")
            ]
            assert [octets for octets, _, _ in layout.mandatory if octets] == lengths
            fixed_bits = sum(ie.get_bl() for ie in ies if type(ie).__name__ in ("Type1V", "Type3V", "Uint"))
            assert sum(size for octets, size, _ in layout.mandatory if not octets) * 8 == fixed_bits
            optional = [(kind, ie) for kind, ie in zip(kinds, ies, strict=True) if "T" in kind[5:]]
            ieis = [ie[0].get_val() << (4 if kind == "Type1TV" else 0) for kind, ie in optional]
            assert [iei for iei in layout.optional if iei in ieis] == ieis
            assert layout.fixed == {
                ie[0].get_val(): ie[1].get_len() for kind, ie in optional if kind == "Type3TV"
            }


def test_the_cipher_of_a_connection_decides():
    ciphers = Ciphers()
    choose_cipher(ciphers, 1, algorithm=0)
    choose_cipher(ciphers, 2, algorithm=2)
    assert ciphers.read(carrier(1, UP), protected(2, DISCONNECT)) == (Nas("PDNDisconnectRequest", pti=5),)
    assert ciphers.read(carrier(2, UP), protected(2, DISCONNECT)) == unreadable(DISCONNECT)
    assert ciphers.read(carrier(2, DOWN), protected(2, DEDICATED_BEARER), Erab(6, 1)) == unreadable(
        DEDICATED_BEARER
    )
    assert ciphers.read(carrier(2, UP), protected(4, "a1b2c3")) == (Nas("SecurityModeComplete"),)
    assert ciphers.read(carrier(2, DOWN), protected(1, "074e09")) == (Nas("ServiceReject", cause="emm:9"),)


def test_an_unknown_connection_needs_an_mme_that_has_shown_only_the_null_cipher():
    ciphers = Ciphers()

    def reads(mme):
        return ciphers.read(carrier(9999, UP, mme), protected(2, DISCONNECT)) != unreadable(DISCONNECT)

    assert not reads("a")
    choose_cipher(ciphers, 1, 0, "a")
    assert reads("a")
    assert not reads("b")
    assert ciphers.read(carrier(9999, UP, "a"), protected(2, DISCONNECT + "00")) == unreadable(
        DISCONNECT + "00"
    )
    choose_cipher(ciphers, 2, 1, "a")
    for ue in range(nas_security.DOUBT):
        assert not reads("a")
        choose_cipher(ciphers, ue, 0, "a")
    assert reads("a")


def test_a_bearer_request_that_matches_its_erab_proves_the_null_cipher():
    ciphers = Ciphers()
    request = protected(2, DEDICATED_BEARER)
    assert ciphers.read(carrier(1, DOWN), request, Erab(6, 2)) == unreadable(DEDICATED_BEARER)
    assert ciphers.read(carrier(1, DOWN), request, Erab(6, 1))[0].qci == 1
    assert ciphers.read(carrier(1, UP), protected(2, "6200c6"))[0].ebi == 6


def test_the_container_of_a_control_plane_service_request_is_ciphered_on_its_own():
    ciphers = Ciphers()
    request = protected(5, "074d 00 780006 5200eb000141")
    assert ciphers.read(carrier(1, UP), request) == (
        Nas("ControlPlaneServiceRequest", kind="mo"),
        *unreadable("5200eb000141"),
    )
    choose_cipher(ciphers, 2, 0)
    assert ciphers.read(carrier(1, UP), request)[1] == Nas("ESMDataTransport", ebi=5)


@pytest.mark.parametrize("algorithms", [(), (0,), (2,), (2, 0, 0)], ids=str)
def test_noise_never_becomes_a_message(algorithms):
    rng = random.Random(3)
    ciphers = Ciphers()
    for ue, algorithm in enumerate(algorithms):
        choose_cipher(ciphers, ue, algorithm)
    for ue in range(10, 100_000):
        noise = rng.randbytes(1 + ue % (8 if ue % 3 else 299))
        assert ciphers.read(carrier(ue, rng.random() < 0.5), protected(2, noise), Erab(5, 9)) == unreadable(
            noise
        )
    assert not ciphers.fault


def test_noise_behind_a_valid_header_never_becomes_a_message():
    rng = random.Random(4)
    for layouts, first in ((EMM_LAYOUTS, "07"), (ESM_LAYOUTS, "5201")):
        for code, uplink in layouts:
            for size in list(range(40)) * 15:
                body = bytes.fromhex(f"{first}{code:02x}") + rng.randbytes(size)
                assert Ciphers().read(carrier(1, uplink), protected(2, body), Erab(5, 9)) == unreadable(body)


def test_cipher_state_is_bounded(monkeypatch):
    monkeypatch.setattr(nas_security, "MAX_CONNECTIONS", 10)
    monkeypatch.setattr(nas_security, "MAX_MMES", 5)
    ciphers = Ciphers()
    for ue in range(100):
        choose_cipher(ciphers, ue, 0, f"mme{ue}")
    assert [len(table) for table in ciphers.save()] == [10, 5]
