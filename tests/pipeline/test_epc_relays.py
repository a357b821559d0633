"""A request over several hops is one attempt (RFC 6733, 3, 5.5.4 and 6.1; TS 23.401, 5.3.2.1)."""

import pytest

from pipeline.events import Exchange
from tests.pipeline.flows import ALICE, BOB, Tap


def ask(sender, receiver, hop, end_to_end=1, session="s", imsi=ALICE):
    exchange = Exchange(hop, end_to_end, session)
    return "UpdateLocationRequest", {
        "sender": sender,
        "receiver": receiver,
        "exchange": exchange,
        "imsi": imsi,
    }


def answer(sender, receiver, hop, code=2001, session="s"):
    fields = {"sender": sender, "receiver": receiver, "exchange": Exchange(hop, 0, session)}
    return "UpdateLocationAnswer", fields | {"cause": f"diameter:{code}"}


OUT = [ask("mme", "dra", 1), ask("dra-far", "hss", 2)]
BACK = [answer("hss", "dra-far", 2), answer("dra", "mme", 1)]
GOOD = ("success", "", "dra")
FLOWS = {
    "relayed": ([*OUT, *BACK], [GOOD]),
    "seen out of order": ([ask("dra", "hss", 2), OUT[0], answer("dra", "mme", 1)], [GOOD]),
    "the agent changes the answer": (
        [*OUT, BACK[0], answer("dra", "mme", 1, 5012)],
        [("failure", "diameter:5012", "dra")],
    ),
    "the agent gives up before the HSS answers": (
        [*OUT, answer("dra", "mme", 1, 3002), BACK[0]],
        [("failure", "diameter:3002", "dra")],
    ),
    "the agent fails over": (
        [
            *OUT,
            answer("hss", "dra-far", 2, 3004),
            ask("dra-far", "hss2", 3),
            answer("hss2", "dra-far", 3),
            BACK[1],
        ],
        [GOOD],
    ),
    "the MME fails over": (
        [*OUT, ask("mme", "dra2", 7), answer("dra2", "mme", 7)],
        [("success", "", "dra2")],
    ),
    "redirected": (
        [OUT[0], answer("dra", "mme", 1, 3006), ask("mme", "hss", 2), answer("hss", "mme", 2)],
        [("success", "", "hss")],
    ),
    "only the inner answer is seen": ([*OUT, BACK[0]], [GOOD]),
    "only the outer answer is seen": ([*OUT, BACK[1]], [GOOD]),
    "the inner answer did not arrive": ([*OUT, BACK[0], OUT[0]], [("timeout", "timer:expired", "dra")]),
    "the inner request is not seen": ([OUT[0], *BACK], [GOOD]),
    "topology hidden": ([OUT[0], ask("dra-far", "hss", 2, end_to_end=9), *BACK], [GOOD]),
    "one Session-Id for two requests": (
        [*OUT, *BACK, ask("mme", "dra", 3, end_to_end=2), answer("dra", "mme", 3)],
        [GOOD, GOOD],
    ),
    "two MMEs": (
        [OUT[0], ask("mme2", "dra", 1, 2, "t"), BACK[1], answer("dra", "mme2", 1, session="t")],
        [GOOD] * 2,
    ),
    "two subscribers": (
        [OUT[0], ask("mme", "dra", 2, imsi=BOB), BACK[1], answer("dra", "mme", 2)],
        [GOOD] * 2,
    ),
}


@pytest.mark.parametrize("name", FLOWS)
def test_the_outcome_is_what_the_originator_got(name):
    tap, (messages, expected) = Tap(), FLOWS[name]
    for message, fields in messages:
        tap.send(message, "diameter", **fields)
    tap.heartbeat(after=61)
    rows = tap.run()
    assert rows.of("update_location", "outcome", "cause", "peer") == expected
    assert len(rows.results.messages) == len(messages)


@pytest.mark.parametrize("far_side", ["sgw", "sgw-s5"])
def test_s11_and_s5_each_have_an_attempt_so_that_both_gateways_are_judged(far_side):
    tap = Tap()
    for sender, receiver in (("mme", "sgw"), (far_side, "pgw")):
        for number, apn in enumerate(("internet", "ims")):
            exchange = Exchange(number, apn=apn)
            tap.send(
                "CreateSessionRequest",
                "gtpv2",
                sender=sender,
                receiver=receiver,
                imsi=ALICE,
                exchange=exchange,
            )
    for sender, receiver in (("pgw", far_side), ("sgw", "mme")):
        for number, cause in enumerate(("gtpv2:16", "gtpv2:73")):
            exchange = Exchange(number)
            tap.send(
                "CreateSessionResponse",
                "gtpv2",
                sender=sender,
                receiver=receiver,
                cause=cause,
                exchange=exchange,
            )
    assert tap.run().of("create_session", "apn", "outcome", "peer", "duration_ms") == [
        ("internet", "success", "sgw", 60),
        ("ims", "failure", "sgw", 60),
        ("internet", "success", "pgw", 20),
        ("ims", "failure", "pgw", 20),
    ]
