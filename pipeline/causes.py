"""Readable text for causes."""


def cause_text(cause: str) -> str:
    return cause.partition(":")[2].replace("-", " ")
