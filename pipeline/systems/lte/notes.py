"""What a slot does when the router tells it of something that happened in another slot."""

from collections.abc import Callable

from pipeline.engine import holders, subscribers
from pipeline.engine.pool import Pool
from pipeline.records import FAILURE
from pipeline.systems.lte import contexts, interface, paging, release, x2_handover
from pipeline.systems.lte.state import Link, Lte, watched_by

TAC, GUMMEI, ENB = "tac", "gummei", "enb"
S1_SETUP, RESET, X2_RESET, LINK_ENDED = "s1_setup", "reset", "x2_reset", "link_ended"
COMMAND, DISPLACED, DISPUTED = "command", "displaced", "disputed"
FORGET_S_TMSI, FORGET_TUNNEL, SUBSCRIBER_LEFT = "forget_s_tmsi", "forget_tunnel", "subscriber_left"
WITHDRAW_PAGE, TAKE_PAGE = "withdraw_page", "take_page"

_MOST_LINKS = 1_000_000


def _link(pool: Pool, name: str) -> Link | None:
    return pool.of(Lte).links.get(watched_by(pool, pool.source.name).links.get(name, 0))


def _tac(pool: Pool, cell: str, tac: int) -> None:
    pool.state.tacs[cell] = tac


def _enb(pool: Pool, name: str, enb: str) -> None:
    enbs, link = watched_by(pool, pool.source.name).enbs, _link(pool, name)
    if not enbs.get(name) and len(enbs) < _MOST_LINKS:
        enbs[name] = enb if link is None else link.enb or enb
    if link is not None:
        link.enb = link.enb or enb


def _s1_setup(pool: Pool, name: str, enb: str) -> None:
    watched_by(pool, pool.source.name).enbs.pop(name, None)
    if (link := _link(pool, name)) is not None:
        interface.clear(pool, link, "sctp:restart")
        link.enb = ""
    _enb(pool, name, enb)


def _reset(pool: Pool, name: str, cause: str, *ids: int | None) -> None:
    """`ids` are the eNB's and the MME's of each connection in turn."""
    if (link := _link(pool, name)) is not None:
        interface.reset(pool, link, list(zip(ids[::2], ids[1::2], strict=True)), cause)


def _x2_reset(pool: Pool, name: str, cause: str) -> None:
    if (link := _link(pool, name)) is not None:
        x2_handover.end_all(pool, link, FAILURE, cause)


def _link_ended(pool: Pool, name: str, cause: str) -> None:
    watched_by(pool, pool.source.name).enbs.pop(name, None)
    if (link := _link(pool, name)) is not None:
        interface.close_link(pool, link, cause)


def _command(pool: Pool, name: str, mme_ue_id: int, cause: str) -> None:
    contexts.remember(contexts.link_of(pool, name).commands, mme_ue_id, cause)


def _displaced(pool: Pool, name: str, enb_ue_id: int) -> None:
    if (link := _link(pool, name)) is not None:
        contexts.displace(pool, link, enb_ue_id)


def _disputed(pool: Pool, name: str, enb_ue_id: int | None, has_own_tunnel: int) -> None:
    """The next message gives the connection a tunnel whose holder is in another slot."""
    link = _link(pool, name)
    context = None if link is None else contexts.current(pool, link, enb_ue_id)
    if context is not None:
        call = pool.state.calls[context.call]
        if not has_own_tunnel:
            subscribers.forget(pool, call.mme, call.s_tmsi, call.gummei)
        holders.disown(pool, call)


def _forget_s_tmsi(pool: Pool, key: str) -> None:
    mme, _, s_tmsi = key.rpartition(" ")
    subscribers.forget(pool, mme, s_tmsi)


def _subscriber_left(pool: Pool, subscriber: str, since: int) -> None:
    """The subscriber has opened a connection in another slot."""
    holder = pool.state.holders.get(subscriber)
    call = None if holder is None else pool.state.calls.get(holder.call)
    context = None if call is None else pool.of(Lte).contexts.get(call.serving)
    if context is not None and context.established and not context.released and context.superseded_at is None:
        release.end_at(pool, context, since)


HANDLERS: dict[str, Callable[..., None]] = {
    TAC: _tac,
    GUMMEI: subscribers.note_gummei,
    ENB: _enb,
    S1_SETUP: _s1_setup,
    RESET: _reset,
    X2_RESET: _x2_reset,
    LINK_ENDED: _link_ended,
    COMMAND: _command,
    DISPLACED: _displaced,
    DISPUTED: _disputed,
    FORGET_S_TMSI: _forget_s_tmsi,
    FORGET_TUNNEL: holders.take_away,
    SUBSCRIBER_LEFT: _subscriber_left,
    WITHDRAW_PAGE: paging.withdraw,
    TAKE_PAGE: paging.take_over,
}
