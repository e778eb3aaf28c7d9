"""What planners do now: a steady-state formula for each interval, at the mean forecast."""

import math

import numpy as np


def erlang_c_servers(rate: float, service: float, within: float, target: float) -> int:
    """The fewest servers that answer a share `target` of calls in time, if nobody abandons."""
    load, servers, blocking = rate * service, 0, 1.0
    while load > 0:
        servers += 1
        blocking = load * blocking / (servers + load * blocking)
        if servers > load:
            waits = blocking / (1 - load / servers * (1 - blocking))
            if 1 - waits * math.exp((load - servers) * within / service) >= target:
                break
    return servers


def erlang_a_servers(rate: float, service: float, patience: float, wage: float, waiting_cost: float) -> int:
    """The servers that minimise wages plus `waiting_cost` × the mean queue, in the M/M/s+M model."""
    if rate <= 0:
        return 0
    most = rate * max(service, patience)
    jobs = np.arange(math.ceil(most + 10 * math.sqrt(most)) + 20)

    def cost(servers: int) -> float:
        queue = np.maximum(jobs - servers, 0)
        weights = np.append(0, np.log(rate / ((jobs - queue) / service + queue / patience)[1:]).cumsum())
        chances = np.exp(weights - weights.max())
        return wage * servers + waiting_cost * float(chances @ queue / chances.sum())

    servers = round(rate * service)
    for step in (1, -1):
        while servers + step >= 0 and cost(servers + step) < cost(servers):
            servers += step
    return servers
