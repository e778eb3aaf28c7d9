"""Reading who served each row, and for how long."""

import re

import numpy as np

from psfm_sim.common.arrays import Flags, Floats
from psfm_sim.data.exports.columns.fields import Fields
from psfm_sim.data.exports.columns.units import check_unit, handling_role
from psfm_sim.data.tables.cells import Labels

_NOBODY = re.compile(r"no[ _]?(server|agent)|\[?none]?|\?|unknown|unassigned", re.I)


def handling(fields: Fields, between_stamps: Floats | None) -> Floats | None:
    """Return the handling times, or else talk plus any hold and wrap-up. Talk between timestamps includes its holds."""
    role = handling_role(fields)
    main = between_stamps if role is None else fields.duration(role)
    if main is None:
        return None
    if role:
        check_unit(fields, fields.roles[role], main)
    for extra in {"service": (), "talk": ("hold", "wrap"), None: ("wrap",)}[role]:
        if (more := fields.duration(extra)) is not None:
            main = main + np.nan_to_num(more)
    return main


def workers(fields: Fields) -> dict[str, Labels]:
    """Return the columns of agents and of groups, where the file has them."""
    return {role: fields.labels(role) for role in ("agent", "group") if role in fields.roles}


def by_nobody(who: dict[str, Labels]) -> Flags | bool:
    return who["agent"].where(_NOBODY.fullmatch) if "agent" in who else False


def work(who: dict[str, Labels], service: Floats | None, served: Flags) -> dict[str, Labels | Floats | None]:
    """Return each row's agent, group and service time. A service of no length, or by nobody, counts as unobserved."""
    seen = served & ~np.asarray(by_nobody(who))
    named = {role: Labels(np.where(seen, found.codes, -1), found.names) for role, found in who.items()}
    return {**named, "service": None if service is None else np.where(seen & (service > 0), service, np.nan)}
