"""ADMM as sections 7.1 and 7.3 of Boyd et al. (2011) state it, for costs a(x - c)² in a box."""

import numpy as np


def sharing(a, c, box, limit, rho, relaxation, iterations):
    """Each row of x is an agent's, and each column's total is at most the limit."""
    count = len(a)
    x = np.full(a.shape, np.mean(box))
    z = x - np.maximum(x.sum(axis=0) - limit, 0) / count
    u = np.zeros(a.shape[1])
    for _ in range(iterations):
        x = np.clip((2 * a * c + rho * (z - u)) / (2 * a + rho), *box)
        wanted = relaxation * x + (1 - relaxation) * z + u
        u = np.maximum(wanted.sum(axis=0) - limit, 0) / count
        z = wanted - u
    return x, rho * u


def consensus(a, c, rho, relaxation, iterations):
    """Two agents, one for each row, agree on one vector. Return each one's own estimate."""
    z, u = np.zeros(a.shape[1]), np.zeros(a.shape)
    for _ in range(iterations):
        x = (2 * a * c + rho * (z - u)) / (2 * a + rho)
        relaxed = relaxation * x + (1 - relaxation) * z
        z = (relaxed + u).mean(axis=0)
        u += relaxed - z
    return x
