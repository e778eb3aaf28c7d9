"""`load_policy`: building a policy from its name or its file."""

from os import PathLike
from typing import Any

from psfm_sim.control.lookup import named_policy
from psfm_sim.control.policy import Policy


def load_policy(policy: str | PathLike[str], /, **options: Any) -> Policy:
    """Build a policy, and return it.

    Args:
        policy: An installed policy's name, such as "psfm-plus"; "file.py:Class" or "file.py:object"; or a tuned
            "file.toml". Each may end with options, as in "psfm:review=15".
        options: Further options for the policy's class. They override those in the text.
    """
    return named_policy(policy, **options)
