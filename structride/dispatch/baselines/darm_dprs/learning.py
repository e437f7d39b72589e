"""Trains the Q-network: double Q-learning from a replay memory that all vehicles share."""

import numpy as np

from structride.dispatch.baselines.darm_dprs.cells import RUNNERS_UP
from structride.dispatch.baselines.darm_dprs.q_network import FEATURES, QNetwork, untrained_network
from structride.kernels.arrays import Floats, Ints, Records
from structride.units import ticks

DISCOUNT, DISCOUNT_EVERY = 0.98, ticks(60)
REWARD_UNIT = ticks(600)  # of fare
MEMORY, SAMPLE = 400_000, 256  # transitions
STEPS = 4  # of gradient descent, after each round of choices
TARGET_EVERY = 200  # steps

STEP = np.dtype(
    [("chosen", float, FEATURES), ("reward", float), ("discount", float), ("then", np.float32, (RUNNERS_UP, FEATURES))]
)


def activations(network: QNetwork, features: Floats) -> list[Floats]:
    """Return the input of each layer and then the values, for features along the last axis."""
    found = [features]
    for layer in network:
        sums = found[-1] @ layer[:, :-1].T + layer[:, -1]
        found.append(sums if layer is network.last else np.maximum(sums, 0))
    return found


def gradients(network: QNetwork, features: Floats, targets: Floats) -> list[Floats]:
    """Differentiate half the mean squared error by each layer."""
    *inputs, values = activations(network, features)
    error, found = (values - targets[:, None]) / len(targets), []
    for layer, given in zip(network[::-1], inputs[::-1], strict=True):
        found.append(np.column_stack((error.T @ given, error.sum(axis=0))))
        error = error @ layer[:, :-1] * (given > 0)
    return found[::-1]


class Learner:
    """A transition runs from one of a vehicle's choices to its next, however many rides lie between."""

    def __init__(self, seed: int) -> None:
        self.network, self._target = untrained_network(seed), untrained_network(seed)
        self.progress = 0.0  # from 0 to 1, as it explores less and takes smaller steps
        self.transitions = self._steps = 0
        self._random, self._memory = np.random.default_rng(seed), np.zeros(MEMORY, STEP)
        self._moments = [np.zeros((2, *layer.shape)) for layer in self.network]
        self.begin_day()

    def begin_day(self) -> None:
        self._open, self._now = np.zeros(0, STEP), 0  # [vehicle]: a discount of 0 until its first choice

    def whims(self, count: int) -> Floats:
        """Draw for each choice a number from 0 to 1 that picks a cell by chance, or −1."""
        explores = self._random.random(count) < max(0.05, 0.5 - self.progress)
        return np.where(explores, self._random.random(count), -1.0)

    def observe(self, now: int, earned: Floats, choosers: Ints, options: Floats, costs: Floats) -> None:
        """Take in what all vehicles have earned since the last call, and the choices that some have just made."""
        if len(self._open) != len(earned):
            self._open = np.zeros(len(earned), STEP)
        under_way = self._open
        under_way["discount"] *= DISCOUNT ** ((now - self._now) / DISCOUNT_EVERY)
        under_way["reward"] += under_way["discount"] * earned / REWARD_UNIT
        under_way["then"][choosers], self._now = options[:, 1:], now
        ended = under_way[choosers[under_way["discount"][choosers] > 0]]
        self._memory[(self.transitions + np.arange(len(ended))) % MEMORY] = ended
        self.transitions += len(ended)
        under_way["chosen"][choosers], under_way["discount"][choosers] = options[:, 0], 1
        under_way["reward"][choosers] = -costs / REWARD_UNIT
        for _ in range(STEPS if self.transitions >= SAMPLE else 0):
            self._descend(self._memory[self._random.integers(min(self.transitions, MEMORY), size=SAMPLE)])

    def _descend(self, sample: Records) -> None:
        """Take one step of Adam."""
        best = activations(self.network, sample["then"].reshape(-1, FEATURES))[-1].reshape(SAMPLE, -1).argmax(axis=1)
        later = activations(self._target, sample["then"][np.arange(SAMPLE), best])[-1][:, 0]
        slopes = gradients(self.network, sample["chosen"], sample["reward"] + sample["discount"] * later)
        self._steps += 1
        rate = 3e-3 * (1.02 - self.progress) * np.sqrt(1 - 0.999**self._steps) / (1 - 0.9**self._steps)
        for layer, target, slope, (mean, square) in zip(self.network, self._target, slopes, self._moments, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.001 * (slope**2 - square)
            layer -= rate * mean / (np.sqrt(square) + 1e-8)
            if self._steps % TARGET_EVERY == 0:
                target[:] = layer
