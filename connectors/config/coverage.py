"""The thresholds of the coverage analytics."""

from typing import Annotated

from msgspec import Meta

from pipeline.settings import RadioRules

_Decibels = Annotated[float, Meta(ge=0, le=40)]
_Share = Annotated[float, Meta(gt=0, le=1)]
_Count = Annotated[int, Meta(ge=1, le=10**9)]


class Thresholds(RadioRules, frozen=True):
    """The section `[radio]`: what the core judges by, and what only the analytics need."""

    #: No cell dominates where `rivals` neighbours are within `rival_margin_db` of the serving cell.
    rivals: Annotated[int, Meta(ge=1, le=32)] = 3
    rival_margin_db: _Decibels = 6
    #: A cell overshoots past this multiple of the distance to the sites in front of it.
    overshoot_ratio: Annotated[float, Meta(ge=1, le=100)] = 1.5
    overshoot_share: _Share = 0.05
    #: The part of a hexagon that must have a problem for the hexagon to have it.
    area_share: _Share = 0.25
    #: What a finding needs.
    min_samples: _Count = 30
    min_places: _Count = 4
