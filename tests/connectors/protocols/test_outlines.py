"""S1AP PDUs are decoded by the plan of an earlier one with the same outline, which must change nothing."""

import random

from connectors.protocols import s1ap
from connectors.protocols.aper import DecodeError
from tests.connectors.protocols.generate import pdu

DETACH_ACCEPT = bytes.fromhex("0746")


def transport(mme_ue_id, enb_ue_id, nas=DETACH_ACCEPT):
    ids = (0, "MME-UE-S1AP-ID", mme_ue_id), (8, "ENB-UE-S1AP-ID", enb_ue_id)
    return pdu("s1ap", "DownlinkNASTransport", *ids, (26, "NAS-PDU", nas))


def outcome(content):
    try:
        return s1ap.decode_s1ap(content)
    except DecodeError as error:
        return str(error)


def test_pdus_of_one_size_and_beginning_keep_their_own_values():
    first, second = transport(7, 0x10203), transport(7, 1, bytes.fromhex("07460000"))
    assert (len(first), first[:11]) == (len(second), second[:11])
    assert [s1ap.decode_s1ap(each).enb_ue_id for each in (first, second) * 2] == [0x10203, 1] * 2


def test_a_damaged_pdu_is_read_alike_with_and_without_the_plan_of_the_sound_one():
    sound = transport(0x1020304, 0x506)
    damaged = [sound[:size] for size in range(len(sound))]
    damaged += [
        sound[:at] + bytes([sound[at] ^ 1 << bit]) + sound[at + 1 :]
        for at in range(len(sound))
        for bit in range(8)
    ]
    for content in damaged:
        s1ap._plans.clear()
        alone = outcome(content)
        s1ap._plans.clear()
        outcome(sound)
        assert outcome(content) == alone


def test_the_plans_are_bounded(monkeypatch):
    monkeypatch.setattr(s1ap, "MAX_PLAN_KEYS", 10)
    s1ap._plans.clear()
    for size in random.Random(1).sample(range(300), 40):
        assert s1ap.decode_s1ap(transport(size, 1, DETACH_ACCEPT + bytes(size))).mme_ue_id == size
        assert len(s1ap._plans) <= 10
