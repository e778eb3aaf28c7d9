"""The paper's LPs, written straight into SciPy."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def pointwise_value(network, rates, servers):
    """(20)."""
    flows, penalty = network.input_output, network.loss_penalty
    rows = np.vstack([flows, network.capacity_use])
    return penalty @ rates + linprog(network.activity_cost - penalty @ flows, rows, np.append(rates, servers)).fun


def extensive_value(network, rates, durations, whole=False):
    """(22) as one programme, with every pool planned."""
    flows, penalty, each = network.input_output, network.loss_penalty, sparse.eye_array(len(rates))
    heads = np.tile(np.eye(len(network.pools)), (len(rates), 1))
    rows = sparse.bmat([[None, sparse.kron(each, flows)], [-heads, sparse.kron(each, network.capacity_use)]])
    cost = np.append(
        network.server_cost * durations.sum(), np.outer(durations, network.activity_cost - penalty @ flows)
    )
    integrality = (np.arange(len(cost)) < len(network.pools)) * whole
    limits = np.append(rates, np.zeros(len(heads)))
    found = linprog(cost, rows, limits, integrality=integrality, options={"mip_rel_gap": 1e-9})
    return durations @ rates @ penalty + found.fun
