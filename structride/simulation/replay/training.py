"""Trains the Q-network of `darm-dprs` by replaying trips."""

from collections.abc import Callable
from dataclasses import replace

from structride.dispatch.algorithm import Algorithm
from structride.dispatch.baselines.darm_dprs.algorithm import DarmDprs
from structride.dispatch.baselines.darm_dprs.learning import SAMPLE, Learner
from structride.dispatch.baselines.darm_dprs.q_network import QNetwork
from structride.dispatch.settings import Settings
from structride.errors import InputError
from structride.simulation.replay.runner import replay
from structride.simulation.scenario import Scenario


def train(
    scenario: Scenario, settings: Settings, passes: int, progress: Callable[[int], None] = lambda requests: None
) -> QNetwork:
    """Start from random weights. `progress` is told how many requests have been made, over all passes."""
    learner, requests, before = Learner(settings.seed), len(scenario.arrival_order), 0

    def attach(algorithm: Algorithm) -> None:
        assert isinstance(algorithm, DarmDprs)
        algorithm.learn_with(learner)

    def note(made: int) -> None:
        learner.progress = (before + made) / (passes * requests)
        progress(before + made)

    for _ in range(passes):
        replay(scenario, replace(settings, algorithm="darm-dprs", reposition=True), note, prepare=attach)
        before += requests
    if passes and learner.transitions < SAMPLE:
        raise InputError(
            f"Vehicles finished only {learner.transitions} moves, too few to learn from. Give more trips or vehicles."
        )
    return learner.network
