"""Publishes complete files, joined and merged as `cellwatch run` does it."""

from collections.abc import Iterable

from connectors.inputs.input import Input
from jobs.ingest.merge import Inputs
from jobs.probe.claims import Claims
from jobs.probe.context import Context, Stopped
from jobs.probe.publication import Publication


def publish_files(context: Context, inputs: Iterable[Input]) -> None:
    claims = Claims(context)
    for merge in Inputs(inputs, context.options.reading, claims).merges():
        publication = Publication(context, context.ledger, claims, merge.start.load)
        try:
            for piece in merge.pieces():
                publication.add(piece)
                context.pause()
        except Stopped:
            publication.suspend()
            raise
        publication.end()
        context.skipped.update(merge.skipped())
