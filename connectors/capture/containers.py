"""Tells pcap from pcapng by content, and reads either from a stream."""

import zlib
from collections.abc import Iterator
from io import BufferedIOBase

from connectors.capture import pcap, pcapng
from connectors.capture.frames import Container, Damage, Frame

READ_SIZE = 1 << 18


def is_capture(head: bytes) -> bool:
    return head[:4] in pcap.MAGICS or head[:4] == pcapng.MAGIC


def read_frames(
    stream: BufferedIOBase, ts_us: int = 0, read_size: int = READ_SIZE
) -> Iterator[tuple[list[Frame], list[Damage]]]:
    """What each read of the stream completes. `ts_us` is the time of the packet before the first."""
    container: Container | None = None
    head = b""
    total = 0
    while True:
        failure = ""
        try:
            data = stream.read1(read_size)
        except (OSError, EOFError, zlib.error) as error:
            data, failure = b"", f"the input cannot be read beyond this point ({error})"
        total += len(data)
        ended = not data
        if container is None:
            data = head = head + data
            if len(head) < 4 and not ended:
                continue
            if not is_capture(head):
                yield [], [(0, 1, failure or "the input is neither pcap nor pcapng")]
                return
            container = pcapng.Pcapng(ts_us) if head[:4] == pcapng.MAGIC else pcap.Pcap(ts_us)
        frames = container.feed(data)
        damage, container.damage = container.damage, []
        if failure:
            damage.append((total, container.next_number, failure))
        yield frames, damage
        if ended:
            return
