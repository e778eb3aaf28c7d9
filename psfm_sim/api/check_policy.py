"""`check_policy`: trying a policy against the contract, on small scenarios that are awkward on purpose."""

from dataclasses import dataclass
from typing import Any

from psfm_sim.common.errors import InputError, PolicyError, reworded
from psfm_sim.common.options import Option
from psfm_sim.control.labels import label_policies
from psfm_sim.control.lookup import PolicyLike
from psfm_sim.engines.selection import choose_engine
from psfm_sim.model.schema.loading import ScenarioLike, system_of
from psfm_sim.validation.policy_checks import awkward_scenarios, check_on


@dataclass(frozen=True)
class PolicyCheck:
    """The checks that passed, and the scenarios that the policy declined by raising InputError."""

    policy: str
    engine: str
    passed: tuple[str, ...]
    skipped: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"ok": True, **vars(self)}


def check_policy(policy: PolicyLike, scenario: ScenarioLike | None = None) -> PolicyCheck:
    """Raise a PolicyError unless a policy is admissible, replays from a seed, and can be sent to workers.

    Args:
        policy: A name, a file or a Policy.
        scenario: A staffed scenario to check it on, for a policy that is written for one network.
    """
    own = system_of(scenario) if scenario else None
    label, built = label_policies(policy, own).popitem()
    passed, skipped, engine = [], [], ""
    for case in [own] if own else awkward_scenarios():
        if not case.is_staffed:
            raise InputError(f"{case.source}: give every pool its `servers` to check a policy on it")
        engine = choose_engine("auto", case, built, label)
        try:
            check_on(case, built, label, engine)
        except InputError as error:
            skipped.append(str(error))
        except PolicyError as error:
            raise reworded(error, f"{error} [on {case.source}]") from error.__cause__
        else:
            passed.append(f"{case.source}: admissible, and the same path on replay and in a worker's copy")
    if not passed:
        remedy = Option("scenario")
        message = f"policy {label!r} declined every scenario; check it on your own with {remedy}: {skipped[0]}"
        raise PolicyError(message, remedies=[remedy])
    return PolicyCheck(label, engine, tuple(passed), tuple(skipped))
