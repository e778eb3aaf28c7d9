"""psfm-plus decides alike, however a network is written."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from psfm_sim import Scenario

from _networks import SHAPES, multi_stage_network, small_network
from support.build import fixed, trace_of
from support.strategies import seeds

JOBS = 60  # for each class


def drawn(seed, preemptive, patient):
    """With traced arrivals, whose draws would otherwise follow the order of the file."""
    random = np.random.default_rng(seed)
    if patient:
        scenario = multi_stage_network(0.9, random, most_servers=3)
    else:
        scenario = small_network(random.choice(list(SHAPES)), 1.1, random)
    table = scenario.to_dict() | {"preemptive": preemptive, "warm_up": 0}
    rates = {name: rate for name, rate in table["demand"]["rates"].items() if rate}
    table["horizon"] = JOBS / max(rates.values())
    arrivals = {
        name: np.sort(random.uniform(0, table["horizon"], round(rate * table["horizon"])))
        for name, rate in rates.items()
    }
    table["demand"] = {"kind": "trace", "arrivals": arrivals, "interval": table["horizon"]}
    for part, key in [
        *((way, "service") for way in table["activities"].values()),
        *((kind, "patience") for kind in table["classes"].values()),
    ]:
        if key in part:
            part[key] = fixed(part[key]["mean"])
    for way in table["activities"].values():
        way["service"] = fixed(way["service"]["value"] * random.uniform(0.9, 1.1))
    return table


def decisions(table, unit=1):
    trace = trace_of(Scenario(table), "psfm-plus").astype({"class": str, "activity": str, "outcome": str})
    trace = trace.sort_values(["job", "visit"], ignore_index=True)
    return trace[["class", "activity", "outcome", "interruptions"]].assign(started=trace.started * unit)


def assert_alike(one, other, unit=1):
    pd.testing.assert_frame_equal(decisions(one), decisions(other, unit), rtol=1e-7)


def edited(table, section, change):
    return table | {section: {name: change(part) for name, part in table[section].items()}}


def times(part, factor, *keys):
    return part | {key: part[key] * factor for key in keys if key in part}


networks = st.builds(drawn, seeds, st.booleans(), st.booleans())
patient_networks = st.builds(drawn, seeds, st.booleans(), st.just(True))


@settings(max_examples=25)
@given(table=networks)
def test_whatever_the_order_of_the_file(table):
    backwards = {key: dict(reversed(table[key].items())) for key in ("classes", "pools", "activities")}
    assert_alike(table, table | backwards)


@settings(max_examples=25)
@given(table=networks, factor=st.sampled_from([1e-4, 37, 1e6]))
def test_whatever_the_unit_of_money(table, factor):
    other = edited(table, "classes", lambda kind: times(kind, factor, "holding_cost", "abandon_cost", "block_cost"))
    assert_alike(table, edited(other, "activities", lambda way: times(way, factor, "cost_rate")))


@settings(max_examples=25)
@given(table=networks)
def test_in_seconds_as_in_minutes(table):
    def in_seconds(part):
        distributions = {key: fixed(60 * part[key]["value"]) for key in ("service", "patience") if key in part}
        return times(part, 1 / 60, "holding_cost", "cost_rate") | distributions

    other = times(edited(edited(table, "classes", in_seconds), "activities", in_seconds), 60, "horizon")
    arrivals = {name: 60 * own for name, own in table["demand"]["arrivals"].items()}
    demand = times(table["demand"], 60, "interval") | {"arrivals": arrivals}
    assert_alike(table, other | {"time_unit": "second", "demand": demand}, unit=1 / 60)


@settings(max_examples=25)
@given(table=patient_networks)
def test_with_endless_patience_as_with_none(table):
    assert_alike(table, edited(table, "classes", lambda kind: kind | {"patience": 1e9}))


@settings(max_examples=25)
@given(table=patient_networks)
def test_with_a_cost_for_each_completion_as_with_one_for_each_minute(table):
    def per_completion(way):
        return way | {"cost_rate": 0, "completion_cost": way["cost_rate"] * way["service"]["value"]}

    assert_alike(table, edited(table, "activities", per_completion))


@settings(max_examples=25)
@given(table=patient_networks)
def test_with_or_without_a_cost_in_service_that_no_policy_can_change(table):
    table = table | {"activities": {way["class"]: way for way in reversed(table["activities"].values())}}
    assert_alike(table, edited(table, "activities", lambda way: way | {"cost_rate": 0}))
