"""The DATA chunks seen lately, to recognise retransmissions and second copies."""

#: At least this many chunks are remembered, and at most twice as many. All associations share them, so a
#: busy one gets a long window and an idle one costs nothing.
WINDOW = 131_072

SavedChunks = tuple[dict[int, int], dict[int, int]]


class SeenChunks:
    def __init__(self, saved: SavedChunks | None) -> None:
        #: The CRC of the payload, by `flow << 32 | tsn`.
        self.recent, self._older = saved or ({}, {})

    def save(self) -> SavedChunks:
        return self.recent, self._older

    def crc(self, flow: int, tsn: int) -> int | None:
        key = flow << 32 | tsn
        crc = self.recent.get(key)
        return self._older.get(key) if crc is None else crc

    def add(self, flow: int, tsn: int, crc: int) -> None:
        self.recent[flow << 32 | tsn] = crc
        if len(self.recent) >= WINDOW:
            self.age()

    def age(self) -> None:
        self.recent, self._older = {}, self.recent
