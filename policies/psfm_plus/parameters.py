"""The constants of psfm-plus that affect its decisions. Numerical tolerances stay beside the code that uses them."""

import math
from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Parameters:
    """The constants of psfm-plus, and a switch for each part that can be left out. None depends on the units.

    To try other values, set the `parameters` attribute of a PsfmPlus. Below, s is the number of servers.

    Attributes:
        looks_ahead: Whether the forecast, the schedule and the backlog are used. If not, the present lasts for ever.
        shortest_window: The shortest step of the transient model, in mean service times.
        reviews_per_window: The reviews in each step, if that leaves at least 15 minutes between them.
        steps: The most steps before the horizon.
        step_growth: The length of each step relative to the one before.
        discount: The weight of each step's costs relative to the one before, since chance may clear a backlog early.
        rate_step: The relative step to which rates are rounded, so that reviews can share a directive.

        congestion: The factor on the cost of the queues that chance builds at a nearly full pool.
        patient_congestion: The factor on the further cost of those queues if jobs are patient.
        patient_scale: The patience, in service times, at which half of that further cost applies.
        overload: The most waiting that those queues add to a price, in steps.
        reserve_allowance: The capacity that the plan sets aside for reserves, in √s for each factor e between costs.
        smallest_reserving: The servers up to which it sets none aside, as jobs lost by chance make up for it.
        typical_queue: The least queue at which a convex cost is evaluated, in √load.
        convex_persistence: The service times for which a convex cost of waiting is taken to last.

        own_queues: Whether a job is worth at least its value in a chain for its class alone.
        shared_queue: Whether it is worth at least its value in one chain for all connected classes.
        base_worth: The worth of a server with no price, relative to the dearest, in 1 / √s.
        base_worth_without_preemption: The same where the directive also charges for servers.
        queueing_rise: With preemption and one step, it is found with patient rates raised by this, in 1 / √s.
        waiting_room: The queue that a class holds before a costlier class waits, as a multiple of its load.
        patient_room: With preemption, that queue is at least this share of the jobs that arrive within its patience.

        backlog_values: Whether patient classes are valued by the cost of clearing their backlog.
        patient_services: The patience, in service times, at which those values start. They are whole at ten times it.
        pressure_one_stage: What a class's own queue adds to its value, relative to the typical slope of those values.
        pressure_stages: The same where work has several stages.
        far: The multiple of the mean queue at which max-pressure starts to take over.
        depth: How far below 0 a score may fall, as a multiple of the mean queue's value, if holding back cannot help.

        charge: The factor on an activity's reduced cost that is taken from its score.
        charge_power: The power of its class's load by which that charge grows.
        contest: The factor on the price of a server's time that other classes want, which is also taken from it.
        overflow_thresholds: Whether a dearer activity waits until the queue is long enough.
        idle_price: The share of a pool's price that applies while it has an idle server, if it has many to spare.
        reserves: Whether an activity leaves servers idle for classes whose waiting costs more.
        reserve_spread: The factor on s / spare², which gives the service times that work left in reserve waits.
        reserve_elsewhere: The reserve that an idle server in another pool makes unnecessary.
        holds_back: Whether a job that can abandon is held back while its next queue would cost more.
        limited_share: The share of a class that the plan must block for its queue to get a limit as well.
        limit_factor: That limit, as a multiple of the best limit for the class's planned servers alone.
    """

    looks_ahead: bool = True
    shortest_window: float = 0.5
    reviews_per_window: float = 3.0
    steps: int = 10
    step_growth: float = 1.3
    discount: float = 0.9
    rate_step: float = 0.02

    congestion: float = 0.2
    patient_congestion: float = 0.1
    patient_scale: float = 10.0
    overload: float = 0.5
    reserve_allowance: float = 0.13
    smallest_reserving: float = 3.0
    typical_queue: float = 0.5
    convex_persistence: float = 12.0

    own_queues: bool = True
    shared_queue: bool = True
    base_worth: float = 1.2
    base_worth_without_preemption: float = 4.0
    queueing_rise: float = 1.5
    waiting_room: float = 3.0
    patient_room: float = 0.3

    backlog_values: bool = True
    patient_services: float = 30.0
    pressure_one_stage: float = 0.3
    pressure_stages: float = 0.05
    far: float = 20.0
    depth: float = 20.0

    charge: float = 1.0
    charge_power: float = 0.35
    contest: float = 0.3
    overflow_thresholds: bool = True
    idle_price: float = 0.8
    reserves: bool = True
    reserve_spread: float = 0.3
    reserve_elsewhere: float = 0.5
    holds_back: bool = True
    limited_share: float = 0.25
    limit_factor: float = 1.5

    def __post_init__(self) -> None:
        for field in fields(self):
            value, must_be_positive = getattr(self, field.name), field.name in _POSITIVE
            if not 0 <= value < math.inf or (must_be_positive and value == 0):
                raise ValueError(f"{field.name} must be {'above' if must_be_positive else 'at least'} 0, not {value!r}")


_POSITIVE = {
    *("reviews_per_window", "steps", "step_growth", "discount", "rate_step", "congestion", "overload"),
    *("base_worth", "base_worth_without_preemption", "patient_services"),
}
