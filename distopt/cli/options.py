"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Job = Annotated[Path, typer.Argument(metavar="JOB", help="The job file.", show_default=False)]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.", show_default=False)]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a job key, such as budget.seconds=30."),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Cores to use. Default: all.")]
Cache = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The evaluation cache. Default: the user's own.")
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor keep any scores.")]
Address = Annotated[
    str | None, typer.Option(metavar="ADDR", help="A Ray cluster to use in place of this machine.")
]
InProcess = Annotated[
    bool, typer.Option("--in-process", help="Run on one core without Ray, as for a debugger.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]
