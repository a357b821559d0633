"""A bounded table that forgets what has not been put for a while."""

from typing import Generic, TypeVar

_V = TypeVar("_V")


class Recent(Generic[_V]):
    """It holds two generations, each of half the limit at most."""

    def __init__(self, limit: int, saved: tuple[dict[int, _V], dict[int, _V]] | None) -> None:
        self._half = limit // 2
        self._newer, self._older = saved or ({}, {})

    def save(self) -> tuple[dict[int, _V], dict[int, _V]]:
        return self._newer, self._older

    def get(self, key: int) -> _V | None:
        value = self._newer.get(key)
        return self._older.get(key) if value is None else value

    def put(self, key: int, value: _V) -> None:
        self._newer[key] = value
        if len(self._newer) >= self._half:
            self.age()

    def age(self) -> None:
        self._newer, self._older = {}, self._newer
