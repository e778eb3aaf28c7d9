"""Identifying the callers in a log."""

import re

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Ints
from psfm_sim.data.exports.columns.fields import Fields
from psfm_sim.data.tables.headings import spelt_out

_WHO = "caller|calling|customer|client|account|member|subscriber|from|origination|source|remote"
_WHAT = "id|no|nr|num|number|party|phone|address|endpoint"
_ALONE = "caller|callerid|customer|from|src|ani|cli|clid|msisdn|anrufer|rufnummer"
_HEADING = re.compile(rf"({_WHO})( ({_WHAT}))+|(tele)?phone( ({_WHAT}))?|{_ALONE}")
_NOBODY = re.compile(
    r"\W*(0*(\.0+)?|1|none|null|n/?a|nan|anonymous|unknown|unavailable|withheld|private|restricted)\W*"
)
_DIGITS = 9
_FEWEST_CALLERS = 0.02  # as a share of the rows; a column with fewer names a line or a site


def callers(fields: Fields) -> Ints | None:
    """Return a hash of each row's caller, which is the same in every file. It is 0 if the caller is not identified."""
    if "caller" not in fields.roles and ("caller" in fields.options.columns or not _find_caller_column(fields)):
        return None
    codes, names = fields.coded("caller", use=True)
    texts = pd.Series(names, dtype=object).astype(str).str.casefold().str.strip()
    # One phone number may be written with or without its country's code, and with any punctuation.
    digits = texts.str.removesuffix(".0").str.replace(r"\D", "", regex=True).str[-_DIGITS:].str.lstrip("0")
    keys = texts.mask(texts.str.fullmatch(r"[\d\s+().-]+"), digits)
    numbers = pd.util.hash_array(keys.to_numpy(object), categorize=False).view(np.int64)
    return np.where(texts.str.fullmatch(_NOBODY), 0, numbers)[codes]


def _find_caller_column(fields: Fields) -> bool:
    """Look for a column of callers, give it the role, and return whether there was one."""
    taken = {place for role, place in fields.roles.items() if role not in ("id", "direction")}
    for place, heading in enumerate(fields.sheet.headings):
        is_named = place not in taken and _HEADING.fullmatch(spelt_out(heading))
        if is_named and len(fields.sheet.distinct(place)[1]) > _FEWEST_CALLERS * len(fields.sheet.kept):
            fields.roles["caller"] = place
            return True
    return False
