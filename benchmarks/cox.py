"""The loss by which survival predictions are scored, which needs no baseline hazard."""

import numpy as np


def partial_loss(y, eta):
    """Each row's part of minus Breslow's log partial likelihood. `y` has times and statuses."""
    time, status = y.T
    eta = eta - eta.max(axis=-1, keepdims=True)
    return status * (np.log(np.exp(eta) @ (time[:, None] >= time) + 1e-300) - eta)
