"""What a pool remembers of UMTS, as plain data. A new field needs a default."""

from collections.abc import Iterable

from pipeline.engine.state import Part, Transaction


class UmtsConnection(Transaction):
    """One RRC connection, from its page on. All of its attempts live here."""

    #: Its names in `Umts.umts_names`: the probe's for the connection, and the one it was paged by.
    names: tuple[str, ...] = ()
    started_at: int = 0
    #: The last step of a session setup that it has reached.
    step: str = ""
    #: Its session setup is over, or it is for something else.
    decided: bool = False
    #: The latest failure of a step, which explains a release that follows.
    failure: str = ""
    released: bool = False


class Umts(Part):
    umts: dict[int, UmtsConnection] = {}
    umts_names: dict[str, int] = {}

    def transactions(self) -> Iterable[Transaction]:
        return self.umts.values()
