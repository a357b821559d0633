"""The thresholds of the coverage analytics."""

from typing import Annotated

from msgspec import Meta, Struct

_Decibels = Annotated[float, Meta(ge=0, le=40)]
_Share = Annotated[float, Meta(gt=0, le=1)]
_Count = Annotated[int, Meta(ge=1, le=10**9)]


class Thresholds(Struct, frozen=True, forbid_unknown_fields=True):
    #: Below it the signal is weak.
    weak_rsrp_dbm: Annotated[float, Meta(ge=-157, le=-30)] = -110
    #: At or below it the quality is poor.
    poor_rsrq_db: Annotated[float, Meta(ge=-43, le=20)] = -13
    #: At or below it the UE has no power to spare.
    low_headroom_db: Annotated[float, Meta(ge=-23, le=40)] = 0
    #: No cell dominates where `rivals` neighbours are within `rival_margin_db` of the serving cell.
    rivals: Annotated[int, Meta(ge=1, le=32)] = 3
    rival_margin_db: _Decibels = 6
    #: A neighbour that is this much stronger than the serving cell should be handed over to.
    neighbour_margin_db: _Decibels = 5
    #: A cell overshoots past this multiple of the distance to the sites in front of it.
    overshoot_ratio: Annotated[float, Meta(ge=1, le=100)] = 1.5
    overshoot_share: _Share = 0.05
    #: The part of a hexagon that must have a problem for the hexagon to have it.
    area_share: _Share = 0.3
    #: What a finding needs.
    min_samples: _Count = 30
    min_places: _Count = 4
