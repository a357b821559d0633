"""Brings the detector's saved state from an earlier version to the next."""

from typing import Any

import msgspec

_NOT_SUCCESS_RATIOS = {"context_release": "call_drop", "erab_end": "erab_drop", "": ""}


def _kpi(procedure: str) -> str:
    return _NOT_SUCCESS_RATIOS.get(procedure, f"{procedure}_success")


def keyed_by_kpi(saved: bytes) -> bytes:
    """Version 1 names each KPI by the procedure that it counts. Version 2 uses the KPI's own name."""
    state = msgspec.msgpack.decode(saved)
    for watch in state["watches"].values():
        for scope, series in watch["series"].items():
            watch["series"][scope] = {_kpi(procedure): each for procedure, each in series.items()}
        for episode in watch["episodes"]:
            _rename_symptoms(episode)
    for incident in state["board"]["incidents"]:
        for report in incident["reports"].values():
            report["kpi"] = _kpi(report.pop("procedure"))
            report["also"] = [_kpi(procedure) for procedure in report["also"]]
    return msgspec.msgpack.encode(state | {"version": 2})


def _rename_symptoms(episode: dict[str, Any]) -> None:
    """That of a threshold is named after its rule, and keeps its name."""
    symptoms = episode["symptoms"]
    names = {name: name if symptom["rule"] else _kpi(name) for name, symptom in symptoms.items()}
    for symptom in symptoms.values():
        symptom["kpi"] = _kpi(symptom.pop("procedure"))
    episode["symptoms"] = {names[name]: symptom for name, symptom in symptoms.items()}
    episode["lead"] = names.get(episode["lead"], "")
