"""What a user is told about a fault of ours."""

import os
import traceback


def describe_bug(error: Exception) -> str:
    """Names the place but not the exception's text, which may quote the input."""
    if os.environ.get("CELLWATCH_DEBUG"):
        return "".join(traceback.format_exception(error))
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"internal error: {type(error).__name__} in {os.path.basename(frame.filename)}, line {frame.lineno}. "
        "Set CELLWATCH_DEBUG=1 for details."
    )
