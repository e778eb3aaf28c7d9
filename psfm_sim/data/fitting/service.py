"""Estimating handling times: each class's without its outliers, and each pool's shrunk towards its class's."""

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Floats
from psfm_sim.data.fitting.distributions import FittedDistribution, fit_distribution

_FAR = 10  # an outlier is more than this many times the next longest time
_PRIOR_SD = 0.2  # the prior standard deviation of speed between agents, and between pools
_PRIOR_WEIGHT = 2  # the weight of that prior, in agents or pools


def outlier_threshold(seconds: Floats) -> float:
    """Return the smallest of the few times that lie far beyond all others, or infinity if there are none.

    Such outliers come from records that were never closed, or from codes such as 9999.
    """
    seconds = seconds[seconds > 0]
    few = max(len(seconds) // 50, 1)
    if len(seconds) < 10:
        return np.inf
    rest = seconds[seconds < (most := seconds.max())]
    is_a_code = 3 <= len(seconds) - len(rest) <= len(seconds) / 10 and len(np.unique(rest[:1000])) >= 10  # such as 9999
    if is_a_code and most > 3 * rest.max():
        return float(most)
    top = np.sort(np.partition(seconds, -few - 1)[-few - 1 :])
    breaks = np.flatnonzero((top[1:] > _FAR * top[:-1]) & (top[:0:-1].cumsum()[::-1] > 0.2 * seconds.sum()))
    return float(top[breaks[0] + 1]) if len(breaks) else np.inf


def service_distribution(rows: pd.DataFrame, scale: float = 1) -> FittedDistribution | None:
    """Fit a distribution to the rows' service times, in minutes. Return None if they have none."""
    minutes = rows["service"].to_numpy() * (scale / 60)
    known = minutes > 1e-6
    if "served" not in rows:
        return fit_distribution(minutes[known]) if known.any() else None
    weights = rows["served"].to_numpy()
    known &= weights > 0
    return (
        FittedDistribution.from_mean(float(np.average(minutes[known], weights=weights[known]))) if known.any() else None
    )


def pool_speeds(rows: pd.DataFrame, people: list[int | None]) -> dict[int, float]:
    """Return each pool's mean handling time for one class, relative to the class's mean.

    A pool's mean is uncertain if it had few calls or few agents, so a random-effects model shrinks it towards 1.
    """
    seen = rows[rows["service"].notna() & (rows["pool"] >= 0)]
    times = seen["service"] / seen["service"].mean()
    pools = times.groupby(seen["pool"]).agg(["mean", "size"])
    between_calls = float((times / pools["mean"].reindex(seen["pool"]).to_numpy()).var(ddof=0))
    between_agents, agents = _agent_effects(seen, times, between_calls)
    heads = np.array([agents.get(pool) or people[pool] or 1 for pool in pools.index])
    noise = between_agents / heads + between_calls / pools["size"].to_numpy()
    shown = np.log(pools["mean"].to_numpy())
    between_pools = _variance(shown**2 - noise, len(shown))
    return dict(zip(pools.index, np.exp(shown * between_pools / (between_pools + noise)).tolist(), strict=True))


def _agent_effects(seen: pd.DataFrame, times: pd.Series, between_calls: float) -> tuple[float, dict[int, float]]:
    """Return the variance of agents' speeds within a pool, and each pool's effective number of agents."""
    if "agent" not in seen:
        return _PRIOR_SD**2, {}
    own = times.groupby([seen["pool"], seen["agent"]], observed=True).agg(["mean", "size"])
    calls = own["size"].groupby("pool")
    worth = calls.sum() ** 2 / (own["size"] ** 2).groupby("pool").sum()
    own = own[own["size"] >= 10]
    logs = np.log(own["mean"])
    apart = (logs - logs.groupby("pool").transform("mean")) ** 2
    freedom = 1 - 1 / logs.groupby("pool").transform("size")
    return _variance((apart - freedom * between_calls / own["size"]).to_numpy(), freedom.sum()), worth.to_dict()


def _variance(excesses: Floats, freedom: float) -> float:
    """Return a method-of-moments estimate of a variance component, shrunk towards its prior value."""
    return float((_PRIOR_WEIGHT * _PRIOR_SD**2 + max(excesses.sum(), 0)) / (_PRIOR_WEIGHT + freedom))
