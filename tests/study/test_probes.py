"""The effects read from probes, against costs that are known in closed form."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from psfm_sim.study.probes import Probes


def drawn(seed, pools, *, empty=0.0):
    random = np.random.default_rng(seed)
    centre = random.integers(1, 100, (3, pools)) * (random.random((3, pools)) >= empty) + 0.0
    up = np.maximum(np.round(0.3 * centre**0.5), 1)
    return Probes(centre, up, np.minimum(centre, up), random.random(pools) < 0.8, seed), random


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_the_slopes_of_any_quadratic_are_exact(seed, pools):
    probes, random = drawn(seed, pools)
    slope, hessian = random.normal(size=(3, pools)), random.normal(size=(pools, pools))
    moves = np.array(probes.plans()) - probes.centre
    costs = (moves * slope + moves * (moves @ hessian) / 2).sum(axis=2)
    assert np.allclose(probes.spans(costs), 2 * probes.up * slope)
    bends = 2 * probes.rises(costs) - probes.spans(costs)
    assert np.allclose(bends.sum(axis=1), probes.up**2 @ np.diag(hessian))


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_empty_pools_only_grow_and_bend_nothing(seed, pools):
    probes, random = drawn(seed, pools, empty=0.3)
    slope, plans = random.normal(size=(3, pools)), np.array(probes.plans())
    assert plans.min() >= 0
    assert np.allclose(probes.rises((plans * slope).sum(axis=2)), probes.up * slope)


def test_joint_moves_leave_less_noise_in_each_slope():
    ones = np.ones((1, 12))
    noise = np.random.default_rng(0).normal(size=(27, 2000))
    joint, single = (Probes(9 * ones, ones, ones, np.full(12, flag), 0) for flag in (True, False))
    assert len(joint.plans()) == len(single.plans()) == 27
    assert 11 < single.spans(noise).var() / joint.spans(noise).var() < 13
