"""`init`: a first safetystock.toml for a folder. No file that is there is ever replaced."""

from pathlib import Path
from typing import Final

from safetystock.tasks.config.settings_file import SETTINGS_FILE
from safetystock.tasks.extracts.proposal.propose import propose_mapping
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import write_text

SETTINGS: Final = """\
# docs/reference/settings.md lists every setting. These are the defaults of those that matter most.
holding_rate = 0.2      # a year, as a share of value
service_level = 0.95    # for stages with demand that state none
# overall_fill_rate = 0.97  # or one fill rate for all demand, from the least stock
max_service_time = 0    # days within which they must deliver
# Not a default: keep last night's placement and levels until a change is worth making.
calm = true
"""
EXAMPLE: Final = {
    "bom.csv": "parent,component,quantity\nbike,frame,1\nbike,wheel,2\nframe,tube,3.5\n",
    "stages.csv": "stage,cost,lead_time,demand_mean,demand_std\n"
    "bike,60,2,25,8\nframe,35,4,,\ntube,6,20,,\nwheel,22,12,,\n",
}


def initialise(folder: Path) -> list[Path]:
    """Return the files that were written."""
    if (folder / SETTINGS_FILE).exists():
        remedy = "Edit it, or move it away to get a new proposal."
        raise InputError(Fault("This file is already there.", remedy, str(folder / SETTINGS_FILE)))
    if folder.is_file():
        raise InputError(Fault("This is a file.", "Name the folder that holds the extracts.", str(folder)))
    if folder.is_dir() and any(not path.name.startswith(".") for path in folder.iterdir()):
        files = {SETTINGS_FILE: f"{SETTINGS}\n{propose_mapping(folder)}".rstrip() + "\n"}
    else:
        files = {SETTINGS_FILE: SETTINGS, **EXAMPLE}
    for name, text in files.items():
        write_text(folder / name, text)
    return [folder / name for name in files]
