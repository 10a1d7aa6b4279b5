"""`fold_case`: one spelling for identifiers that differ only in case."""

from typing import Final

import numpy as np
import pandas as pd

_KINDS: Final = {
    **dict.fromkeys(("stage", "parent", "component", "article"), "stage"),
    **dict.fromkeys(("site", "from_site", "to_site"), "site"),
    "customer": "customer",
}


class Spellings:
    """The first table that has an identifier settles its spelling; within it, capitals do."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str], str] = {}

    def unified(self, table: pd.DataFrame) -> pd.DataFrame:
        columns = {name: table[name].astype("category") for name in _KINDS if name in table}
        for text, name in sorted(
            (text, name) for name, each in columns.items() for text in each.cat.categories
        ):
            self._known.setdefault((_KINDS[name], text.casefold()), text)
        for name, column in columns.items():
            spelt = pd.Index(
                [self._known[_KINDS[name], text.casefold()] for text in column.cat.categories], dtype="str"
            )
            codes, names = pd.factorize(spelt, sort=True)
            unified = pd.Categorical.from_codes(np.append(codes, -1)[column.cat.codes], names)
            table = table.assign(
                **{name: unified if table[name].dtype == "category" else unified.astype("str")}
            )
        return table
