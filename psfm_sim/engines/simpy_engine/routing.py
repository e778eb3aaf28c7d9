"""The ranking of activities by the scores of a directive."""

from collections.abc import Callable, Iterable, Sequence

from psfm_sim.engines.exact_times import has_reached
from psfm_sim.engines.simpy_engine.entities import Activity, Buffer, Job

Rank = tuple[bool, float, int]


def rank(activity: Activity, busy: int, idle: int, queue_of: Callable[[Buffer], int], wait: float) -> Rank | None:
    """Return the rank of an activity that has a waiting job and an idle server, or None if it is not eligible.

    The highest rank starts first.
    """
    rule, queue = activity.rule, queue_of(activity.buffer)
    score = rule.priority + activity.bonus + rule.queue_weight * queue**rule.queue_power
    score += rule.shortfall_weight * (rule.dedicated - busy)
    if rule.downstream_weight:
        for buffer, probability in activity.routes:
            score -= rule.downstream_weight * probability * queue_of(buffer)
    entitled = busy < rule.dedicated
    if entitled or (
        busy < rule.dedicated + rule.borrow
        and idle > rule.reserve
        and queue >= rule.min_queue
        and score >= rule.min_score
    ):
        return entitled, score + rule.wait_weight * wait, -activity.tie_rank
    return None


def may_take(activity: Activity, job: Job, now: float) -> bool:
    """Return whether the job has waited for the activity's `min_wait`."""
    return has_reached(now - job.arrived, activity.rule.min_wait, now)


def _queue_length(buffer: Buffer) -> int:
    return len(buffer.waiting)


def best_start(candidates: Iterable[Activity], now: float) -> Activity | None:
    """Return the eligible activity with the highest rank, or None if there is none."""
    best, best_rank = None, None
    for activity in candidates:
        if activity.pool.idle > 0 and (waiting := activity.buffer.waiting):
            first = next(iter(waiting))
            if activity.rule.min_wait and not may_take(activity, first, now):
                continue
            candidate_rank = rank(activity, activity.busy, activity.pool.idle, _queue_length, now - first.arrived)
            if candidate_rank and (best_rank is None or candidate_rank > best_rank):
                best, best_rank = activity, candidate_rank
    return best


def tiers_of(activities: Sequence[Activity]) -> list[list[Activity]]:
    """Group the activities by `min_wait`, shortest first.

    With preemption the tiers get servers in this order, so every job in service has waited long enough for its tier.
    """
    waits = sorted({0, *(activity.rule.min_wait for activity in activities)})
    return [[activity for activity in activities if activity.rule.min_wait == wait] for wait in waits]


def fresh_allocation(
    tiers: list[list[Activity]], now: float, assigned: dict[Activity, int] | None = None
) -> dict[Activity, int]:
    """Return the allocation that the directive would build if every job present were waiting.

    This is the allocation under preemption. `assigned` gives the servers of the first tier, if they are already chosen.
    """
    activities = [activity for tier in tiers for activity in tier]
    jobs = {buffer: [*buffer.serving, *buffer.waiting] for buffer in {activity.buffer for activity in activities}}
    unplaced = {buffer: len(present) for buffer, present in jobs.items()}
    idle = {activity.pool: activity.pool.scheduled for activity in activities}
    busy = dict.fromkeys(activities, 0)

    def queue_of(buffer: Buffer) -> int:
        return unplaced[buffer] if buffer in unplaced else len(buffer.waiting)

    def best_of(tier: list[Activity]) -> Activity | None:
        best, best_rank = None, None
        for activity in tier:
            if (free := idle[activity.pool]) and (queue := unplaced[activity.buffer]):
                job = jobs[activity.buffer][-queue]
                if activity.rule.min_wait and not may_take(activity, job, now):
                    continue
                candidate_rank = rank(activity, busy[activity], free, queue_of, now - job.arrived)
                if candidate_rank and (best_rank is None or candidate_rank > best_rank):
                    best, best_rank = activity, candidate_rank
        return best

    def give(activity: Activity, servers: int) -> None:
        busy[activity] += servers
        idle[activity.pool] -= servers
        unplaced[activity.buffer] -= servers

    for activity, servers in (assigned or {}).items():
        give(activity, servers)
    for tier in tiers[bool(assigned) :]:
        while best := best_of(tier):
            give(best, 1)
    return busy
