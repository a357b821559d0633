"""What the correlator remembers of UMTS, as plain data. A new field needs a default."""

from pipeline.correlate.dialogue import Dialogue


class UmtsConnection(Dialogue):
    """One RRC connection, from its page on. All of its attempts live here."""

    #: Its names in `State.umts_names`: the probe's for the connection, and the one it was paged by.
    names: tuple[str, ...] = ()
    started_at: int = 0
    #: The last step of a session setup that it has reached.
    step: str = ""
    #: Its session setup is over, or it is for something else.
    decided: bool = False
    #: The latest failure of a step, which explains a release that follows.
    failure: str = ""
    released: bool = False
