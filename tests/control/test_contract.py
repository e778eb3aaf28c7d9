import numpy as np
import pytest

from psfm_sim import Directive, InputError, Policy, PolicyError, load_policy, simulate

from support.build import Constant, one_pool


@pytest.mark.parametrize(
    ("directive", "rule"),
    [
        (Directive(dedicated=3), r"dedicates 3 servers of pool 'agents', which has 2; \(4\)"),
        (Directive(dedicated=0.5), "`dedicated` is 0.5 for activity 'answer'"),
        (Directive(priority=np.nan), "`priority` is nan"),
        (Directive(priority=[1, 2]), r"`priority` has shape \(2,\)"),
        (Directive(queue_limit=3), "has no `block_cost`"),
        (None, "must return a Directive"),
    ],
)
def test_an_inadmissible_directive_is_reported(engine, directive, rule):
    with pytest.raises(PolicyError, match=f"policy 'Constant' broke a rule at time 0: .*{rule}"):
        simulate(one_pool(1, 2), Constant(directive), engine=engine)


def test_an_observation_is_read_only_and_an_exception_is_placed(engine):
    class Meddler(Policy):
        review_every = 4

        def review(self, observation):
            if observation.time > 5:
                observation.queues[0] = 0
            return Directive()

    with pytest.raises(PolicyError, match=r"'Meddler' failed at time 8: ValueError.*read-only.*test_contract.py, line"):
        simulate(one_pool(1, 2), Meddler(), engine=engine)


def test_options_come_from_the_text_or_from_keywords():
    assert load_policy("psfm:review=5").review_every == 5
    assert load_policy("psfm:review=5", review=7).review_every == 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("psmf", "did you mean 'psfm'"),
        ("psfm:reveiw=5", "did you mean 'review'"),
        ("psfm:review=-1", "review must be a number above 0"),
        ("psfm:5", "key=value"),
    ],
)
def test_a_bad_policy_is_named(text, message):
    with pytest.raises(InputError, match=message):
        load_policy(text)
