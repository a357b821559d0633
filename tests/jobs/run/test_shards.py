import msgspec

from connectors.store.schema import tables
from jobs.run.outcome import Outcome
from jobs.run.shards import Shards, split
from pipeline.settings import Settings
from tests.jobs.run.traffic import KEY, attach


def test_an_impossible_value_costs_only_its_own_event():
    """A damaged PDU can decode to a number that the event format does not allow."""
    events = attach(1, 0, rejected=True)
    events[-1]["enb_ue_id"] = -1
    with Shards(Settings(), KEY, 1, Outcome().cpu_seconds) as shards:
        shards.begin("s1.pcap")
        shards.step(*split(msgspec.msgpack.encode(events)))
        shards.finish()
        outputs = list(shards.outputs(wait=True))
    (reject,) = [reject for output in outputs for reject in output.rejects]
    assert (reject.input, reject.place) == ("s1.pcap", f"time {events[-1]['ts_us']} us")
    assert "enb_ue_id" in reject.reason
    blocks = [block for output in outputs for block in output.blocks if block.table is tables.MESSAGES]
    # Three S1AP messages are left, and two of them carry NAS.
    assert sum(block.rows for block in blocks) == 3 + 2
