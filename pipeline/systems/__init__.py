"""The systems that plug into the engine, each in a folder of its own. This is the one list of them."""

from pipeline.engine.system import Systems
from pipeline.systems.cell_load import reports
from pipeline.systems.epc import transactions
from pipeline.systems.lte import system as lte
from pipeline.systems.mdt import sessions
from pipeline.systems.umts import connections
from pipeline.systems.userplane import traffic

#: Where several handle the same thing, they do so in this order.
SYSTEMS = Systems(
    (
        lte.SYSTEM,
        traffic.SYSTEM,
        transactions.SYSTEM,
        reports.SYSTEM,
        *lte.MODULES,
        connections.SYSTEM,
        sessions.SYSTEM,
    )
)
