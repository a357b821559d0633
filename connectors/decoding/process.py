"""A decoder process.

The processes of a pool take the lists in turn, and each has a copy of the ciphers. They form a ring: before
its second pass, a process waits for the one before it to hand on what the latest lists changed in the
ciphers. So every NAS PDU is read with the state that a single process would have had.
"""

import gc
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue

from msgspec import msgpack

from connectors.decoding.decoder import Decoder, Item

#: In place of a list: the process is to answer with its ciphers.
RECALL = b""


def _sender(connection: Connection) -> Callable[[bytes], None]:
    """Sends from a thread, so that two processes never wait for each other's full pipes."""
    queue: SimpleQueue[bytes] = SimpleQueue()

    def send() -> None:
        with suppress(OSError):
            while True:
                connection.send_bytes(queue.get())

    threading.Thread(target=send, daemon=True).start()
    return queue.put


def serve(count: int, place: int, jobs: int, results: int, previous: int, following: int) -> None:
    """`place` is among the `count` processes of the ring. The other arguments are the ends of pipes."""
    receive, take_over = (Connection(end, writable=False).recv_bytes for end in (jobs, previous))
    answer, hand_on = (_sender(Connection(end, readable=False)) for end in (results, following))
    decode = msgpack.Decoder(list[Item]).decode
    answer(b"ready")
    decoder = Decoder(ciphers := pickle.loads(receive()))
    gc.freeze()
    must_wait = place > 0
    while True:
        job = receive()
        draft = decoder.read_ies([] if job == RECALL else decode(job))
        journals: list[bytes] = msgpack.decode(take_over()) if must_wait else []
        for journal in journals:
            ciphers.replay(msgpack.decode(journal))
        if job == RECALL:
            ciphers.journal = None
            answer(pickle.dumps(ciphers))
            continue
        ciphers.journal = [] if count > 1 else None
        decoder.read_nas(draft)
        if must_wait := count > 1:
            hand_on(msgpack.encode([*journals, msgpack.encode(ciphers.journal)][1 - count :]))
        answer(msgpack.encode((msgpack.encode(draft.events), draft.findings)))


if __name__ == "__main__":
    # The job decides when to stop, and may want its last lists first. If it dies, the pipes end.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.setswitchinterval(0.0005)
    gc.set_threshold(50_000)
    with suppress(EOFError, OSError):
        serve(*map(int, sys.argv[1:]))
