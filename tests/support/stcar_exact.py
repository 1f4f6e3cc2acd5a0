"""The posterior of δ on a tiny map, by summing over every joint state."""

from itertools import product

import numpy as np


def exact_probabilities(weights, log_ratio, spontaneous, contagion, recovery):
    """Real-time and retrospective P(δ=1), shaped like `log_ratio`, and the real-time P(any)."""
    states = np.array(list(product((0, 1), repeat=len(weights))))
    pressure = states @ weights.T
    onset = spontaneous * (pressure == 0) + 1 - (1 - contagion) ** pressure
    probability = np.where(states == 1, 1 - recovery, onset)[:, None]
    move = np.where(states[None] == 1, probability, 1 - probability).prod(axis=2)
    log_likelihood = log_ratio @ states.T
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    forward, backward = [np.eye(len(states))[0]], [np.ones(len(states))]
    for row in likelihood:
        joint = forward[-1] @ move * row
        forward.append(joint / joint.sum())
    for row in likelihood[:0:-1]:
        joint = move @ (row * backward[0])
        backward.insert(0, joint / joint.sum())
    forward = np.array(forward[1:])
    smoothed = forward * backward
    return forward @ states, smoothed @ states / smoothed.sum(axis=1)[:, None], 1 - forward[:, 0]
