"""Bounded reassembly of IP datagrams and SCTP messages."""

from collections import OrderedDict
from collections.abc import Callable

MAX_PIECES = 8192
MAX_BYTES = 16 << 20
#: Of one whole. Each new piece walks along its neighbours.
MAX_RUN = 256

#: What the piece belongs to, and its position.
_Key = tuple[bytes, int]
#: Its time, the position of the next piece, whether it is the first, whether it is the last, and its bytes.
_Piece = tuple[int, int, bool, bool, bytes]
SavedFragments = list[tuple[_Key, _Piece]]


class Fragments:
    """Joins pieces that arrive in any order. A position is an offset for IP and a TSN for SCTP."""

    def __init__(self, lifetime_us: int, saved: SavedFragments | None = None) -> None:
        self._lifetime_us = lifetime_us
        self._pieces: OrderedDict[_Key, _Piece] = OrderedDict()
        #: For the position after each piece that has a successor, the position of that piece.
        self._before: dict[_Key, int] = {}
        self._bytes = 0
        self._dropped = 0
        for key, piece in saved or ():
            self._store(key, piece)

    def unused(self) -> int:
        """The pieces that were given up or are still waiting."""
        return self._dropped + len(self._pieces)

    def add(self, whole: bytes, position: int, piece: _Piece) -> tuple[int, bytes] | None:
        """The position of the first piece and the whole, if this piece completes it."""
        while self._pieces:
            oldest, held = next(iter(self._pieces.items()))
            full = len(self._pieces) >= MAX_PIECES or self._bytes > MAX_BYTES
            if not full and abs(piece[0] - held[0]) <= self._lifetime_us:
                break
            self._remove(oldest)
            self._dropped += 1
        if (whole, position) in self._pieces:
            self._remove((whole, position))
        self._store((whole, position), piece)
        if not self._pieces[whole, self._run(whole, position)[-1]][3]:
            return None
        for _ in range(min(len(self._pieces), MAX_RUN)):
            if self._pieces[whole, position][2]:
                run = self._run(whole, position)
                if not self._pieces[whole, run[-1]][3]:
                    break
                return position, b"".join([self._remove((whole, each)) for each in run])
            if (whole, position) not in self._before:
                break
            position = self._before[whole, position]
        return None

    def save(self, may_keep: Callable[[bytes, bool], bool]) -> SavedFragments:
        """The pieces that `may_keep` allows. It judges each unbroken beginning, then each other piece."""
        verdicts: dict[_Key, bool] = {}
        for (whole, position), piece in self._pieces.items():
            if piece[2]:
                keys = [(whole, each) for each in self._run(whole, position)]
                verdict = may_keep(b"".join(self._pieces[key][4] for key in keys), True)
                verdicts.update(dict.fromkeys(keys, verdict))
        return [
            (key, piece)
            for key, piece in self._pieces.items()
            if (verdicts[key] if key in verdicts else may_keep(piece[4], False))
        ]

    def _run(self, whole: bytes, position: int) -> list[int]:
        """The positions from this one on, up to the last piece or a gap."""
        run = [position]
        while len(run) < min(len(self._pieces), MAX_RUN):
            _, position, _, last, _ = self._pieces[whole, position]
            following = self._pieces.get((whole, position))
            if last or following is None or following[2]:
                break
            run.append(position)
        return run

    def _store(self, key: _Key, piece: _Piece) -> None:
        self._pieces[key] = piece
        self._bytes += len(piece[4])
        if not piece[3]:
            self._before[key[0], piece[1]] = key[1]

    def _remove(self, key: _Key) -> bytes:
        _, following, _, _, data = self._pieces.pop(key)
        self._bytes -= len(data)
        if self._before.get((key[0], following)) == key[1]:
            del self._before[key[0], following]
        return data
