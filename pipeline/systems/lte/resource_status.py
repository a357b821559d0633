"""X2 Resource Status Reporting (TS 36.423, 8.3.6). The reports themselves count as cell load."""

from pipeline.engine.pool import Pool
from pipeline.engine.state import Transaction
from pipeline.engine.system import System, Watcher, in_rat
from pipeline.events import Signalling
from pipeline.records import FAILURE, SUCCESS
from pipeline.systems.lte import contexts


def _key(requester: str, event: Signalling) -> str:
    return f"resource_status/{requester}/{event.exchange.sequence if event.exchange else 0}"


def _request(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    pool.begin(contexts.link_of(pool, event.link), "resource_status", _key(event.sender, event))


def _answer(outcome: str) -> Watcher:
    def watch(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
        pool.answer(contexts.link_of(pool, event.link), _key(event.receiver, event), outcome, event.cause)

    return watch


SYSTEM = System(
    watches=in_rat(
        "lte",
        {
            "ResourceStatusRequest": _request,
            "ResourceStatusResponse": _answer(SUCCESS),
            "ResourceStatusFailure": _answer(FAILURE),
        },
    )
)
