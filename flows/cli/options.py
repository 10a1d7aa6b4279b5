"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Final

from typer import Argument, Option

DEFAULT_OUT: Final = Path("data/processed")

FolderArgument = Annotated[Path, Argument(metavar="FOLDER", help="A network's folder of extracts.")]
FoldersArgument = Annotated[
    list[Path], Argument(metavar="FOLDER...", help="One folder of extracts a network.")
]
RunArgument = Annotated[
    str, Argument(metavar="RUN", help="A run's folder or id, or a network's name for its latest run.")
]
OutOption = Annotated[
    Path, Option("--out", metavar="DIR", envvar="SAFETYSTOCK_OUT", help="Where the runs are kept.")
]
JsonOption = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
DirectOption = Annotated[bool, Option("--direct", help="Run the same steps without Prefect.")]
GuardOption = Annotated[
    bool, Option("--guard", help="Hold the run if it differs sharply from the published one.")
]
SetOption = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a setting. Such a run is never a live one."),
]
ConfigOption = Annotated[
    Path | None,
    Option("--config", metavar="FILE", help="Settings to use in place of the folder's safetystock.toml."),
]
DaskOption = Annotated[
    str | None,
    Option(
        "--dask",
        metavar="local|ADDRESS",
        help="Share the work out on Dask: a local cluster, or a scheduler's.",
    ),
]
WorkersOption = Annotated[
    int | None,
    Option(
        "--workers", min=1, help="How many threads, processes or local Dask workers. By default one a core."
    ),
]
StagesOption = Annotated[
    list[str] | None, Option("--stage", metavar="STAGE", help="Only the rows that name this stage.")
]
SitesOption = Annotated[
    list[str] | None, Option("--site", metavar="SITE", help="Only the rows of this site.")
]
ItemsOption = Annotated[
    list[str] | None, Option("--item", metavar="ITEM", help="Only the rows of this item.")
]
ExportOption = Annotated[
    Path | None, Option("--export", metavar="FILE", help="Write all those rows to a .csv or .parquet file.")
]
LimitOption = Annotated[int, Option("--limit", min=1, help="How many rows to print.")]
