"""Where RRC sends a UE, and on which carriers it measures. pycrate encodes the messages."""

import pytest
from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions as RRC

from connectors.protocols.rrc import decode_rrc


def downlink(name, body, version="r8"):
    message = {"rrc-TransactionIdentifier": 0, "criticalExtensions": ("c1", (f"{name}-{version}", body))}
    return RRC.DL_DCCH_Message.to_uper({"message": ("c1", (name, message))})


GERAN = {"startingARFCN": 1, "bandIndicator": "dcs1800", "followingARFCNs": ("explicitListOfARFCNs", [])}


@pytest.mark.parametrize(
    ("carrier", "expected"),
    [
        (None, ""),
        (("eutra", 6300), "eutra"),
        (("geran", GERAN), "geran"),
        (("utra-FDD", 10700), "utra"),
        (("utra-TDD-r10", [9500]), "utra"),
        (("cdma2000-1xRTT", {"bandClass": "bc0", "arfcn": 1}), "cdma2000"),
        (("nr-r15", {"carrierFreq-r15": 632628, "subcarrierSpacingSSB-r15": "kHz30"}), "nr"),
    ],
)
def test_a_release_says_where_it_redirects(carrier, expected):
    body = {"releaseCause": "other"} | ({"redirectedCarrierInfo": carrier} if carrier else {})
    event = decode_rrc(downlink("rrcConnectionRelease", body), "DL-DCCH")
    assert (event.cause, event.redirection) == ("rrc:other", expected)
