from itertools import permutations

import pytest

from connectors.capture import CAPTURE, associations, fragments, seen
from connectors.input_format import ReadOptions
from tests.connectors.capture.build import (
    ABORT,
    SACK,
    SHUTDOWN,
    Link,
    chunk,
    data,
    downlink,
    ethernet,
    initial,
    ipv4,
    pcap,
    read,
    request,
    setup,
    x2_setup,
)
from tests.connectors.protocols.generate import pdu

A = Link()
SECOND_PATH = A._replace(enb="10.1.0.1", mme="10.1.0.2")
RENEWED = A._replace(up_tag=0x7E19B3A4, down_tag=0x93F6570D)
HAND_MADE_TAGS = [0, 1, 0x1234, 0x12345678, 0x6B8B4567]
RESET = pdu("s1ap", "Reset", (92, "ResetType", ("s1-Interface", "reset-all")))
PAGING = pdu("s1ap", "Paging", (43, "UEPagingID", ("s-TMSI", {"mMEC": b"\1", "m-TMSI": bytes(4)})))


def events_of(frames, step_us=1000):
    """The events, which must be the same when every packet is a file of its own, read by a new process."""
    whole = read(pcap(frames, step_us=step_us))
    assert whole.rejects == []
    saved, events = None, []
    for index, frame in enumerate(frames):
        reader = CAPTURE.reader(ReadOptions(), saved)
        events += read(pcap([frame], first=index, step_us=step_us), reader=reader).events
        saved = reader.save()
    assert events == whole.events
    return events


def story(frames, step_us=1000):
    """Each event as the letter of its link and then its UE id or, without one, its name."""
    events = events_of(frames, step_us)
    links = list(dict.fromkeys(event.link for event in events))
    return " ".join(
        "abcdef"[links.index(event.link)]
        + str(event.enb_ue_id or ":" + event.message.removesuffix("Request"))
        for event in events
    )


def up(link, tsn, ue):
    return link.up(data(tsn, request(ue)))


def down(link, tsn, ue):
    return link.down(data(tsn, downlink(ue)))


def test_bundles_retransmissions_and_reordering():
    bundle = A.up(SACK, data(2, request(2)), data(4, request(4)), SACK)
    late = A.up(data(3, request(3)), data(4, request(4)), data(5, request(5)))
    assert story([up(A, 1, 1), bundle, bundle, late, up(A, 1, 1), up(A, 6, 1)]) == "a1 a2 a4 a3 a5 a1"


def test_tsn_wrap():
    frames = [up(A, tsn, ue) for ue, tsn in enumerate([0xFFFFFFFE, 0xFFFFFFFF, 0, 1], 1)]
    assert story(frames + frames) == "a1 a2 a3 a4"


def test_fragments_in_any_order_across_the_wrap():
    whole = request(9)
    parts = [data(0xFFFFFFFF, whole[:5], 2), data(0, whole[5:9], 0), data(1, whole[9:], 1)]
    identifiers = set()
    for order in permutations(parts):
        (event,) = read(pcap([A.up(part) for part in (order[0], *order, *order)])).events
        identifiers.add((event.enb_ue_id, event.id))
    assert [ue for ue, _ in identifiers] == [9]
    assert story([A.up(part) for part in parts]) == "a9"
    result = read(pcap([A.up(parts[0]), A.up(parts[2]), up(A, 2, 1)]))
    assert (result.ues, result.reader.skipped()) == ([1], {"SCTP fragments of incomplete messages": 2})


def test_saved_state_holds_no_imsi():
    imsi = bytes.fromhex("10101032547698")
    packet = A.sctp(data(3, initial(1)))
    frames = [
        A.up(data(1, initial(1))),
        A.up(data(2, initial(1)[:-2], 2)),
        ethernet(ipv4(A.enb, A.mme, packet[:64], fragment=1 << 13)),
    ]
    assert all(imsi in frame for frame in frames)
    saved = read(pcap(frames)).reader.save()
    assert imsi not in saved
    assert b"0123456789" not in saved


def test_an_ip_fragment_survives_saving():
    packet = A.sctp(data(3, request(1)))
    halves = ipv4(A.enb, A.mme, packet[:32], fragment=1 << 13), ipv4(A.enb, A.mme, packet[32:], fragment=4)
    assert story([ethernet(half) for half in halves]) == "a1"


@pytest.mark.parametrize(("ppid", "port"), [(0, 36412), (18, 5000), (0, 5000), (18 << 24, 5000)])
def test_unusual_identifiers_and_ports(ppid, port):
    link = A._replace(enb_port=4000, mme_port=port)
    events = events_of([link.up(data(1, setup(), ppid=ppid)), link.down(data(1, RESET, ppid=ppid))])
    mme = "10.0.0.2" if port == 36412 else "10.0.0.2:5000"
    assert [(event.direction, event.mme) for event in events] == [("uplink", mme), ("downlink", mme)]


def test_x2ap_is_told_from_s1ap_by_content():
    link = A._replace(enb_port=4000, mme_port=5000)
    events = events_of([link.up(data(1, x2_setup(), ppid=0)), link.down(data(1, x2_setup(2), ppid=0))])
    assert [(event.protocol, event.direction, event.sender, event.receiver) for event in events] == [
        ("x2ap", "", "10.0.0.1", "10.0.0.2"),
        ("x2ap", "", "10.0.0.2", "10.0.0.1"),
    ]


def test_the_direction_of_a_first_reset_comes_from_the_port_or_a_known_mme():
    by_port, by_address = A._replace(enb_port=4000), Link("10.0.0.3", up_tag=5, down_tag=6)
    events = events_of([by_port.down(data(1, RESET)), by_address.up(data(1, RESET))])
    assert [event.direction for event in events] == ["downlink", "uplink"]


def test_a_message_cut_by_the_snap_length_is_rejected():
    frame = A.up(data(1, request(1)), data(2, request(2)))
    for snap in range(len(up(A, 1, 1)), len(frame) - 3):
        result = read(pcap([frame], snap=snap))
        assert result.ues == [1]
        assert [reject.place for reject in result.rejects] == ["packet 1, byte 24"]
        assert "snap length" in result.rejects[0].reason


def test_bad_messages_are_rejected_and_their_neighbours_kept():
    bad_nas = pdu("s1ap", "UplinkNASTransport", (8, "ENB-UE-S1AP-ID", 3), (26, "NAS-PDU", b"\x07\x01"))
    frames = [up(A, 1, 1), A.up(data(2, request(2)[:-1]), data(3, bad_nas)), A.up(b"\0\3\0\5" + bytes(20))]
    result = read(pcap(frames))
    assert result.ues == [1, 3]
    assert [reject.reason for reject in result.rejects] == [
        "S1AP UEContextReleaseRequest does not decode: a length runs past the end",
        "the NAS PDU in UplinkNASTransport does not decode: message type 1 is unknown",
        "an SCTP chunk has the impossible length 5",
    ]


def test_the_id_does_not_depend_on_what_was_read_before():
    frames = [up(A, tsn, 1) for tsn in (1, 2, 3)]
    identifiers = [event.id for event in events_of(frames)]
    assert len(set(identifiers)) == 3
    assert all(0 < each < 2**63 for each in identifiers)
    assert events_of([up(SECOND_PATH, 3, 1)])[0].id == identifiers[2]
    hand_made = [up(Link(enb, up_tag=1), 1, 1) for enb in ("10.0.0.1", "10.0.0.3")]
    assert len({events_of([frame])[0].id for frame in hand_made}) == 2


@pytest.mark.parametrize(
    ("ending", "name"),
    [
        ([A.down(ABORT)] * 2, "Abort"),
        ([A._replace(down_tag=A.up_tag).down(chunk(6, flags=1))], "Abort"),
        ([SECOND_PATH.up(ABORT)], "Abort"),
        ([A.up(SHUTDOWN), A.down(chunk(8)), A.up(chunk(14))], "Shutdown"),
        ([], "Restart"),
    ],
)
@pytest.mark.parametrize("handshake", [[], RENEWED.handshake()])
def test_an_association_ends_once(ending, name, handshake):
    frames = [up(A, 1, 1), down(A, 1, 1), *ending, *handshake, up(RENEWED, 1, 1), down(RENEWED, 1, 1)]
    assert story([*frames, up(A, 1, 1), down(A, 2, 2)]) == f"a1 a1 a:{name} b1 b1 a2"


def test_an_abort_with_a_wrong_tag_ends_nothing():
    assert story([up(A, 1, 1), RENEWED.up(ABORT), up(A, 2, 2)]) == "a1 a2"


@pytest.mark.parametrize("step_us", [1000, 1_000_000])
def test_a_duplicate_or_unanswered_init_disturbs_nothing(step_us):
    first, answer, echo = A.handshake()
    other_answer = A._replace(up_tag=0x2F81C6D9).handshake(tsn=900)[1]
    frames = [first, first, answer, answer, echo, echo, up(A, 1, 1), down(A, 1, 1), first, other_answer]
    frames += [up(A, 2, 2), down(A, 2, 2), RENEWED.handshake()[0], up(A, 3, 3), down(A, 3, 3)]
    assert story(frames, step_us) == "a1 a1 a2 a2 a3 a3"


@pytest.mark.parametrize("tags", [(A.up_tag, A.down_tag), (0x1111, 0x2222)])
@pytest.mark.parametrize("announced", [False, True])
def test_multihoming(tags, announced):
    one, two = (link._replace(up_tag=tags[0], down_tag=tags[1]) for link in (A, SECOND_PATH))
    frames = one.handshake(1, [one.enb, two.enb], [one.mme, two.mme]) if announced else []
    frames += [one.up(data(1, initial(1))), down(one, 1, 1), two.up(data(1, initial(1)))]
    frames += [two.up(data(2, initial(2))), down(two, 2, 2), down(one, 2, 2), up(one, 3, 3)]
    assert story(frames) == "a1 a1 a2 a2 a3"
    assert {event.mme for event in events_of(frames)} == {"10.0.0.2"}


def test_a_multihomed_mme_has_one_name_on_all_its_links():
    other = RENEWED._replace(enb="10.1.0.9", mme="10.1.0.2")
    frames = [*A.handshake(1, [], [A.mme, other.mme]), up(A, 1, 1), up(other, 1, 1)]
    assert [event.mme for event in events_of(frames)] == ["10.0.0.2"] * 2


@pytest.mark.parametrize("tag", HAND_MADE_TAGS)
class TestHandMadeCaptures:
    @pytest.fixture
    def one(self, tag):
        return Link(up_tag=tag, down_tag=tag)

    @pytest.fixture
    def two(self, one):
        return one._replace(enb="10.0.0.3")

    def test_two_enbs_with_their_own_setup(self, one, two):
        frames = [one.up(data(1, setup(1))), two.up(data(2, setup(2))), up(one, 3, 1), up(two, 3, 1)]
        assert story([*frames, down(one, 1, 1), down(two, 1, 1)]) == "a:S1Setup b:S1Setup a1 b1 a1 b1"

    def test_two_enbs_with_their_own_handshake(self, one, two):
        assert story([*one.handshake(), *two.handshake(), up(one, 1, 1), up(two, 1, 1)]) == "a1 b1"

    @pytest.mark.parametrize("tsn", [1, 2])
    def test_another_enbs_cell(self, one, two, tsn):
        assert story([one.up(data(1, initial(1, enb=1))), two.up(data(tsn, initial(1, enb=2)))]) == "a1 b1"

    def test_tsns_that_clash_or_do_not_fit(self, one, two):
        assert story([up(one, 1, 1), up(two, 1, 2)]) == "a1 b2"
        assert story([up(one, 1, 1), up(two, 5000, 2)]) == "a1 b2"

    def test_an_address_that_the_init_did_not_list(self, one, two):
        assert story([*one.handshake(1, [one.enb]), up(one, 1, 1), up(two, 2, 2)]) == "a1 b2"

    def test_one_page_to_two_enbs(self, one, two):
        frames = [one.down(data(1, PAGING)), one.up(SACK), two.down(data(1, PAGING))]
        assert story(frames) == "a:Paging b:Paging"

    def test_a_wrong_join_is_undone(self, one, two):
        frames = [one.up(data(1, initial(1))), up(two, 2, 2), two.up(data(3, initial(3, enb=2)))]
        assert story([*frames, up(one, 2, 4), up(two, 4, 5)]).endswith("b3 a4 b5")

    def test_a_new_association_with_the_old_tag_and_tsns(self, one):
        life = [one.up(data(1, setup())), up(one, 2, 1), down(one, 1, 1)]
        told = "a:S1Setup a1 a1 a:{} b:S1Setup b1 b1"
        assert story([*life, one.up(ABORT), *life]) == told.format("Abort")
        assert story((one.handshake() + life) * 2, 1_000_000) == told.format("Restart")
        assert story((one.handshake()[:2] + life) * 2, 1_000_000) == told.format("Restart")
        assert story(life * 2, 30_000_000) == told.format("Restart")
        assert story([up(one, 500, 1), *life]) == "a1 a:Restart b:S1Setup b1 b1"
        assert story([up(one, 1, 1), up(one, 2, 2), up(one, 1, 3), up(one, 2, 2)]) == "a1 a2 a:Restart b3 b2"

    def test_a_tsn_that_never_changes(self, one):
        frames = [one.up(data(0, setup())), up(one, 0, 1), down(one, 0, 1), up(one, 0, 2), up(one, 0, 1)]
        assert story(frames) == "a:S1Setup a1 a1 a2 a1"


def test_a_gateway_may_show_a_new_enb_on_its_second_path():
    frames = [A.up(data(enb, initial(enb, enb))) for enb in (1, 2)]
    assert story([*frames, SECOND_PATH.up(data(3, initial(3, enb=3)))]) == "a1 a2 a3"


def test_a_reused_ue_id_does_not_inherit_the_cipher():
    def nas(name, ue, text):
        ids = (0, "MME-UE-S1AP-ID", 1), (8, "ENB-UE-S1AP-ID", ue)
        return pdu("s1ap", name, *ids, (26, "NAS-PDU", bytes.fromhex(text)))

    complete = nas("UplinkNASTransport", 1, "27 0000000000 074a")
    null, real = (nas("DownlinkNASTransport", ue, f"37 0000000000 075d {ue - 1}2 00 02e0e0") for ue in (1, 2))
    frames = [A.down(data(1, null), data(2, real)), A.up(data(1, complete))]
    frames += [A.up(data(2, initial(1))), A.up(data(3, complete))]
    uplink = [event.nas[0].message for event in events_of(frames) if event.message == "UplinkNASTransport"]
    assert uplink == ["TrackingAreaUpdateComplete", "Ciphered"]


def test_state_stops_growing(monkeypatch):
    monkeypatch.setattr(associations, "MAX_ASSOCIATIONS", 20)
    monkeypatch.setattr(fragments, "MAX_PIECES", 20)
    monkeypatch.setattr(seen, "WINDOW", 20)
    for module in ("sctp.MAX_MARKS", "messages.MAX_ASSOCIATIONS"):
        monkeypatch.setattr(f"connectors.capture.{module}", 20)

    def saved_size(count):
        links = [
            Link(f"10.2.{n >> 8}.{n & 255}", f"10.3.{n >> 8}.{n & 255}", 0x5A3C0000 + n) for n in range(count)
        ]
        frames = [link.up(data(1, request(1)), data(2, request(2)[:9], 2)) for link in links]
        result = read(pcap([up(A, 1, 1), *frames, up(A, 2, 1)]))
        assert len({event.link for event in result.events}) == count + 2
        return len(result.reader.save())

    assert saved_size(2000) < 1.3 * saved_size(200)
