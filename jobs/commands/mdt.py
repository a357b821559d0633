"""`cellwatch mdt`."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.errors import CellwatchError

command = typer.Typer(help="Work with MDT jobs.", no_args_is_help=True)


@command.command()
def check(file: Annotated[Path, typer.Argument(metavar="FILE", help="The job, in TOML.")]) -> None:
    """Check an MDT job against TS 32.422, clause 5.10."""
    from connectors.config.document import BadKey, parse_document
    from connectors.inputs.files import printable
    from connectors.text.encoding import read_text
    from pipeline.systems.mdt import job

    name = printable(str(file))
    try:
        findings = job.check(parse_document(read_text(file, limit=1 << 20).content, job.Job))
    except BadKey as error:
        raise CellwatchError(f"{name}: {error}") from None
    for finding in findings:
        level = "error" if finding.is_error else "warning"
        print(f"{name}: {level}: {finding.parameter} {finding.text} (clause {finding.clause})")
    if errors := sum(finding.is_error for finding in findings):
        raise CellwatchError(f"{name}: the job has {errors} error{'s' * (errors > 1)}")
    print(f"{name}: the job is valid")
