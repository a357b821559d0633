"""Warnings about how a run's input relates to what the store held."""

import time

from connectors.store.ledger import Load
from jobs.run.context import CLEAR, Context

_DAY_S = 86_400


def _is_older(load: Load, days: int) -> bool:
    return 0 < days < time.time() // _DAY_S - load.started_at // _DAY_S


def warn_of_identity(context: Context) -> None:
    retention = context.ledger.store.retention
    others = {
        load.identity
        for load in context.ledger.loads.values()
        if load.events and not (_is_older(load, retention.procedures) and _is_older(load, retention.messages))
    } - {context.identity}
    if not others:
        return
    if context.identity == CLEAR:
        difference = "pseudonyms, and this run stores IMSIs in clear"
    elif CLEAR in others:
        difference = "IMSIs in clear, and this run stores pseudonyms"
    else:
        difference = "pseudonyms made with another key"
    context.progress.warn(f"the store holds {difference}. One subscriber may appear under two names.")


def warn_of_earlier_loads(context: Context) -> None:
    outcome, warn = context.outcome, context.progress.warn
    earlier = [load for load in outcome.loads.values() if load.id not in outcome.made]
    if any(load.settings != context.settings_digest for load in earlier):
        warn("this input was loaded with other settings, and its rows keep them. --replace reads it anew.")
    retention = context.ledger.store.retention
    days = (retention.messages, retention.procedures, retention.samples, retention.minutes)
    if any(_is_older(load, each) for load in earlier for each in days):
        warn("this input was loaded so long ago that some of its rows have expired. --replace reads it anew.")
    made = [outcome.loads[number] for number in outcome.made]
    if earlier and any(load.events and (not load.continues or load.last_id is None) for load in made):
        warn(
            "part of this input was loaded before, and attempts that span the two parts may be unknown. "
            "--replace reads it as one."
        )
    if (lost := sum(load.events for load in outcome.replaced) - outcome.events) > 0:
        warn(f"--replace also deleted {lost:,} events loaded with this input. Load their files again.")
    replaced = {load.id for load in outcome.replaced}
    kept = context.ledger.loads
    if any(load.continues in kept for load in outcome.replaced) or any(
        load.continues in replaced for load in kept.values()
    ):
        warn(
            "--replace read only part of a recording, so attempts at its edges may be missing or doubled. "
            "Give it all files of the recording."
        )
