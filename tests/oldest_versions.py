"""Prints the lowest version that pyproject.toml allows of each dependency, as constraints for pip."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [each for name, own in project["optional-dependencies"].items() if name != "dev" for each in own]
    for requirement in project["dependencies"] + extras:
        print("{}=={}".format(*re.match(r"([\w-]+)[^>]*>=([\d.]+)", requirement).groups()))
