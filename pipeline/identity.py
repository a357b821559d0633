"""Turns an IMSI into what may be kept: a pseudonym and a group."""

import hmac
from collections.abc import Callable

from msgspec import Struct
from msgspec.structs import replace

from pipeline.events import Event, Signalling
from pipeline.records import UNKNOWN
from pipeline.settings import Settings


class Identity(Struct, array_like=True, frozen=True, gc=False):
    subscriber: str
    imsi_group: str


def pseudonyms(key: bytes) -> Callable[[str], str]:
    """80 bits of HMAC-SHA-256: among 100 million subscribers, two share one with odds of 4 in a billion."""
    keyed = hmac.new(key, digestmod="sha256")

    def of(imsi: str) -> str:
        mac = keyed.copy()
        mac.update(imsi.encode())
        return mac.hexdigest()[:20]

    return of


def imsi_in(event: Signalling) -> str:
    imsi = event.imsi
    for nas in event.nas:
        imsi = nas.imsi or imsi
    return imsi


class Identities:
    def __init__(self, settings: Settings, key: bytes) -> None:
        self._settings = settings
        self._pseudonym = pseudonyms(key)

    def name(self, imsi: str) -> str:
        return imsi if self._settings.imsi == "clear" else self._pseudonym(imsi)

    def revealed_by(self, event: Signalling) -> Identity | None:
        """The subscriber whose IMSI the message shows, if it shows one."""
        imsi = imsi_in(event)
        if not imsi:
            return Identity(event.subscriber, event.imsi_group or UNKNOWN) if event.subscriber else None
        return Identity(self.name(imsi), self._settings.groups.group_of(imsi, event.cell.rpartition("-")[0]))

    def without_imsi(self, event: Event) -> Event:
        """The event as saved state may hold it: with a pseudonym, and only the type code of an IMEI."""
        if type(event) is not Signalling:
            return event
        identity = self.revealed_by(event)
        if identity is not None or event.imei or any(nas.imei for nas in event.nas):
            nas = tuple(replace(nas, imsi="", imei=nas.imei[:8]) for nas in event.nas)
            event = replace(event, imsi="", imei=event.imei[:8], nas=nas)
        if identity is not None:
            event.subscriber, event.imsi_group = identity.subscriber, identity.imsi_group
        return event

    def handset(self, imei: str) -> str:
        """The handset's name, or its type code where the table has none."""
        type_code = imei[:8]
        return self._settings.handsets.get(type_code, type_code)
