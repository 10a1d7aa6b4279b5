"""An item at a site is the stage `item@site`."""

from typing import Final

import numpy as np
import pandas as pd

KEY_SEPARATOR: Final = "@"


def stage_name(item: str, site: str) -> str:
    """Without a site, or with it already in its identifier, the item is the stage."""
    ending = KEY_SEPARATOR + site
    return item + ending if site and not item.endswith(ending) else item


def halves(stage: str) -> tuple[str, str]:
    """The item and the site, which may be empty."""
    item, _, site = stage.rpartition(KEY_SEPARATOR)
    return (item, site) if item and site else (stage, "")


def stage_names(items: "pd.Series[str]", sites: "pd.Series[str]", only_site: str = "") -> "pd.Series[str]":
    """Each pair that occurs is looked at once, as a history has millions of rows."""
    item, site = items.astype("category").cat, sites.astype("category").cat
    item_names, site_names = [None, *item.categories], [only_site, *site.categories]
    pair, pairs = pd.factorize(
        (item.codes.to_numpy(np.int64) + 1) * len(site_names) + site.codes.to_numpy() + 1
    )
    named = (
        (item_names[each // len(site_names)], site_names[each % len(site_names)]) for each in pairs.tolist()
    )
    codes, names = pd.factorize(
        pd.Index([item and stage_name(item, site) for item, site in named], dtype="str"), sort=True
    )
    stages = pd.Series(pd.Categorical.from_codes(codes[pair], names), items.index)
    return stages if items.dtype == "category" else stages.astype("str")
