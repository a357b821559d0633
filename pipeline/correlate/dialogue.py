"""What the correlator pairs messages in."""

from msgspec import Struct

from pipeline import records


class Attempt(Struct, omit_defaults=True, gc=False):
    """A request that waits for its answer."""

    row: records.Procedure
    deadline: int
    #: When an answer came that still needs confirming, such as Attach Accept.
    answered_at: int | None = None
    #: A message that could not be read may have been the answer.
    obscured: bool = False
    #: NAS: the UE asked, so the answer comes downlink.
    from_ue: bool = False
    #: A second procedure that it counts for, with the same outcome.
    also: str = ""
    #: The outcome and cause that it gets unless its own answer still comes.
    fallback: tuple[str, str] | None = None
    #: The size and time of the ciphered message that is taken for the answer.
    ciphered: tuple[int, int] | None = None


class Dialogue(Struct, omit_defaults=True, gc=False):
    """Something that can have attempts open. Its rows belong to the call numbered `call`, if any."""

    number: int
    source: str
    seen: int
    call: int = 0
    cell: str = ""
    enb: str = ""
    tac: int | None = None
    pending: dict[str, Attempt] = {}
    #: When it is closed if nothing else closes it first.
    expires: int | None = None
    rat: str = "lte"
