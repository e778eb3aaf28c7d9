"""The labels by which results name several policies."""

from collections.abc import Mapping, Sequence

from psfm_sim.common.errors import InputError
from psfm_sim.control.lookup import PolicyLike, build_policy, parse_reference
from psfm_sim.control.policy import Policy
from psfm_sim.model.system import System

Policies = PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike]


def label_policies(policies: Policies, system: System | None = None) -> dict[str, Policy]:
    """Return a policy object for each label. The name "planned" means the [policy] of the scenario `system`."""
    return {
        label: build_policy(parse_reference(policy, system), policy) if isinstance(policy, str) else policy
        for label, policy in labelled(policies).items()
    }


def labelled(policies: Policies) -> dict[str, PolicyLike]:
    """Return the given policies by label, without building them. A label that repeats gets a number."""
    if not isinstance(policies, Mapping):
        listed = list(policies) if isinstance(policies, Sequence) and not isinstance(policies, str) else [policies]
        names = [policy if isinstance(policy, str) else type(policy).__name__ for policy in listed]
        repeats = [names[: position + 1].count(name) for position, name in enumerate(names)]
        labels = [name if repeat == 1 else f"{name} ({repeat})" for name, repeat in zip(names, repeats, strict=True)]
        policies = dict(zip(labels, listed, strict=True))  # type: ignore[arg-type]
    if not policies:
        raise InputError("give at least one policy")
    for policy in policies.values():
        if not isinstance(policy, str | Policy):
            raise InputError(f"a policy is a name or an instance of psfm_sim.Policy, not {policy!r}")
    return dict(policies)
