"""The Q-network of `darm-dprs`: what it is worth to a vehicle to go to a cell, and the file that holds its weights.

It sees only the demand and supply around the cell, never which cell it is, so one network serves any city.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from structride.errors import InputError
from structride.kernels.arrays import Floats
from structride.kernels.compiling import inner

FORMAT = 1
FEATURES, HIDDEN = 11, 16
SHAPES = (HIDDEN, FEATURES + 1), (HIDDEN, HIDDEN + 1), (1, HIDDEN + 1)
SHIPPED = Path(__file__).with_name("q_network.json")


class QNetwork(NamedTuple):
    """Each layer is [output, input], with the bias last."""

    first: Floats
    second: Floats
    last: Floats


def untrained_network(seed: int) -> QNetwork:
    random = np.random.default_rng(seed)
    return QNetwork(*(random.normal(0, shape[1] ** -0.5, shape) for shape in SHAPES))


def write_network(network: QNetwork, path: Path) -> None:
    path.write_text(json.dumps({"format": FORMAT, "layers": [layer.round(5).tolist() for layer in network]}) + "\n")


def read_network(path: Path) -> QNetwork:
    try:
        stored = json.loads(path.read_bytes())
        layers = [np.array(layer, float) for layer in stored["layers"]]
        if stored["format"] == FORMAT and tuple(each.shape for each in layers if np.isfinite(each).all()) == SHAPES:
            return QNetwork(*layers)
    except OSError as error:
        raise InputError(f"Cannot read --q-network {path}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise InputError(f"--q-network {path} is not a Q-network of format {FORMAT}. Make one with `structride train`.")


@inner
def evaluate(network: QNetwork, features: Floats, count: int, hidden: Floats, values: Floats) -> None:
    """Put in values[0] the worth of the first `count` columns of features. `hidden` is scratch for two layers."""
    _apply(network.first, features, count, 0.0, hidden[0])
    _apply(network.second, hidden[0], count, 0.0, hidden[1])
    _apply(network.last, hidden[1], count, -np.inf, values)


@inner
def _apply(layer: Floats, inputs: Floats, count: int, floor: float, outputs: Floats) -> None:
    for unit in range(len(layer)):
        for column in range(count):
            outputs[unit, column] = layer[unit, len(inputs)]
        for source in range(len(inputs)):
            weight = layer[unit, source]
            for column in range(count):
                outputs[unit, column] += weight * inputs[source, column]
        for column in range(count):
            outputs[unit, column] = max(outputs[unit, column], floor)
