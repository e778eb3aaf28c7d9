"""psfm-plus where a queue's cost is convex, against the Gcμ rule and the best threshold."""

import pytest

from psfm_sim import Directive, Policy, PolicyError, Scenario, exact_cost, simulate

from support import assert_at_most
from support.build import way


def one_shared_pool(costs, powers, servers, loads, **top):
    """Each class brings an equal share of the loads, which follow one another."""
    names = [f"c{k}" for k in range(len(costs))]
    table = {
        "horizon": 3000,
        "classes": {n: {"holding_cost": h, "holding_power": p} for n, h, p in zip(names, costs, powers, strict=True)},
        "pools": {"agents": {"servers": servers}},
        "activities": {name: way(name, "agents", 1) for name in names},
        "demand": {
            "times": [3000 * k / len(loads) for k in range(len(loads))],
            "rates": {name: [servers * load / len(names) for load in loads] for name in names},
        },
    }
    return Scenario(table | top)


@pytest.mark.parametrize("loads", [[0.85], [0.8, 1.02, 0.95, 0.85]], ids=["steady", "with an overload"])
@pytest.mark.parametrize(
    ("costs", "powers"), [((1, 30), (3, 1)), ((1, 0.02), (2.5, 4)), ((0.01, 0.3, 1), (4, 2, 1.5))], ids=str
)
def test_it_is_level_with_gcmu_whatever_the_powers(costs, powers, loads):
    """Gcμ is asymptotically optimal in one pool (van Mieghem, 1995)."""
    result = simulate(one_shared_pool(costs, powers, 3, loads), ["psfm-plus", "gcmu"], replications=20, workers=1)
    assert_at_most(result.difference(0, 1).operating_cost, 0, within=0.05 * result[1].operating_cost.mean)


class Threshold(Policy):
    """The first class goes first while more than `queue` of its jobs wait."""

    def __init__(self, queue):
        self.queue = queue

    def review(self, observation):
        return Directive(priority=[0, self.queue], queue_weight=[1, 0])


def test_with_preemption_it_is_near_the_best_threshold_rule():
    scenario = one_shared_pool((1, 30), (3, 1), 2, [0.8], preemptive=True)
    rules = ["psfm-plus", *(Threshold(queue + 0.5) for queue in range(8))]
    ours, *thresholds = (exact_cost(scenario, rule, tolerance=3e-3).cost_rate for rule in rules)
    assert ours == pytest.approx(min(thresholds), rel=0.03)


class Powered(Policy):
    def __init__(self, power):
        self.power = power

    def review(self, observation):
        return Directive(priority=[0, 8.5], queue_weight=[1, 0], queue_power=[self.power, 1])


@pytest.mark.parametrize("preemptive", [False, True])
def test_a_power_of_the_queue_moves_the_point_at_which_a_class_goes_first(preemptive):
    """Q² exceeds 8.5 just when Q exceeds 2.5."""
    scenario = one_shared_pool((1, 1), (1, 1), 2, [0.9], preemptive=preemptive)
    result = simulate(scenario, {"square": Powered(2), "same": Threshold(2.5), "linear": Powered(1)}, replications=2)
    square, same, linear = (each.classes["c0"].mean_wait.mean for each in result.results)
    assert square == same < linear


@pytest.mark.parametrize("power", [-1, 11, float("nan")])
def test_a_power_that_could_overflow_is_refused(power):
    with pytest.raises(PolicyError, match=r"`queue_power` is .* from 0 to 10"):
        simulate(one_shared_pool((1, 1), (1, 1), 2, [0.5]), Powered(power), replications=1)
