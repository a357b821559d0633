"""Paging (TS 36.413, 8.5): one attempt for each UE, however many eNBs and repeats it takes.

The attempt counts in the cell where the UE was last seen, answered or not. Counting answers where
they came from would give every cell 100 %.
"""

from pipeline.cells import enb_of
from pipeline.engine import calls, subscribers
from pipeline.engine.correlator import TIMER_EXPIRED
from pipeline.engine.pool import Pool
from pipeline.engine.state import SECOND
from pipeline.events import Signalling
from pipeline.identity import Identity
from pipeline.records import SUCCESS, TIMEOUT
from pipeline.systems.lte.state import Context, Link, Lte, Page

#: Pages that were already on their way when the UE answered are no new attempt.
IN_FLIGHT = SECOND

#: Repeats extend an attempt, but not beyond this.
LONGEST = 60 * SECOND


def _message(pool: Pool, link: Link, event: Signalling) -> Page | None:
    page = _page(pool, event)
    if page is not None:
        pool.identity = Identity(page.subscriber, "")  # for the message's row
    return page


def _page(pool: Pool, event: Signalling) -> Page | None:
    identity = pool.identity
    key = event.s_tmsi or (identity.subscriber if identity is not None else "")
    if not key:
        return None
    page = pool.of(Lte).pages.get(key)
    if page is not None and not pool.in_step(page.source):
        close_page(pool, page)
        page = None
    if page is None:
        return _first_page(pool, event, key)
    attempt = page.pending.get("paging")
    if attempt is not None:
        timer = pool.timer("paging")
        pool.extend(page, "paging", min(pool.now + timer, attempt.row.started_at + max(timer, LONGEST)))
    elif pool.of(Lte).contexts.get(page.answered_in) is None:
        close_page(pool, page)  # the UE has been released since, so this is a new reason to page it
        return _first_page(pool, event, key)
    return page


def _first_page(pool: Pool, event: Signalling, key: str) -> Page:
    page = Page(pool.next_number(), event.source, pool.now, key=key)
    pool.of(Lte).pages[key] = pool.transactions[page.number] = page
    row = pool.begin(page, "paging").row
    known = subscribers.look_up(pool, event.mme, event.s_tmsi) if event.s_tmsi else None
    if known is not None:
        row.cell, row.enb, row.tac, row.handset = known.cell, enb_of(known.cell), known.tac, known.handset
    who = pool.identity or known
    if who is not None:
        row.subscriber, row.imsi_group = who.subscriber, who.imsi_group
    page.subscriber = row.subscriber
    return page


def answered(pool: Pool, key: str, context: Context) -> None:
    """The UE known by this S-TMSI or pseudonym has opened a connection."""
    page = pool.of(Lte).pages.get(key)
    if page is None or "paging" not in page.pending or not pool.in_step(page.source):
        return
    page.pending["paging"].row.target_cell = context.cell
    # The row joins the call, and so gets an IMSI that is learnt only now.
    page.call = context.call
    pool.settle(page, "paging", SUCCESS)
    page.call = 0
    page.answered_in = context.number
    pool.linger(page, IN_FLIGHT)


def time_out(pool: Pool, page: Page, key: str) -> None:
    calls.give_up(pool, page, key, TIMEOUT, TIMER_EXPIRED)
    close_page(pool, page)


def withdraw(pool: Pool, key: str) -> None:
    """The UE has answered in another slot, which writes the attempt."""
    page = pool.of(Lte).pages.get(key)
    if page is not None:
        page.pending.clear()
        close_page(pool, page)


def take_over(pool: Pool, key: str, source: str, started_at: int) -> None:
    """The UE was paged in another slot, and its answer is the next message here."""
    if key in pool.of(Lte).pages:
        close_page(pool, pool.of(Lte).pages[key])
    page = Page(pool.next_number(), pool.source.name, pool.now, key=key)
    pool.of(Lte).pages[key] = pool.transactions[page.number] = page
    row = pool.begin(page, "paging").row
    row.started_at, row.source = started_at, source


def close_page(pool: Pool, page: Page) -> None:
    del pool.of(Lte).pages[page.key]
    calls.close(pool, page)


MESSAGES = {("s1ap", "Paging"): _message}
