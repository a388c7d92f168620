"""Moves on all the choice model's weights at once."""

import math
import os
from typing import Any, NamedTuple

import numpy as np

from pibp._arrays import Floats, Rng
from pibp._jit import copy, fill, inner, vector_log
from pibp._likelihoods.base import Features

LEAPS = int(os.environ.get("LEAPS", 12))


class Trajectory(NamedTuple):
    """Room for Hamiltonian Monte Carlo. Unique weights come first, then the features'."""

    sign: Floats  # by feature and pair: 1 if only the first object has it, -1 if only the second
    pair: Floats  # two rows of a number for each pair
    point: Floats  # rows: position, weight, momentum and force


def trajectory(n_pairs: int, n_objects: int, capacity: int) -> Trajectory:
    """Empty room."""
    shapes = (capacity, n_pairs), (2, n_pairs), (4, n_objects + capacity)
    return Trajectory(*map(np.zeros, shapes))


@inner
def redraw_scale(f: Features, rng: Rng) -> None:
    """Choices depend only on ratios of weights, so their sum is drawn afresh from its prior."""
    total = 0.0
    for weight in f.shared:
        total += weight
    for k in range(f.size[0]):
        total += f.theta[k, 0]
    factor = rng.standard_gamma(float(len(f.shared) + f.size[0])) / total
    for i in range(len(f.shared)):
        f.shared[i] *= factor
    for k in range(f.size[0]):
        f.theta[k, 0] *= factor


@inner
def hamiltonian_step(
    lapse: float,
    table: Any,
    path: Trajectory,
    f: Features,
    adaptation: float,
    rng: Rng,
) -> None:
    """Hamiltonian Monte Carlo."""
    n_objects, size, n_pairs = len(f.shared), f.size[0], len(table.first)
    n = n_objects + size
    x, weight, momentum, force = (
        path.point[0, :n],
        path.point[1, :n],
        path.point[2, :n],
        path.point[3, :n],
    )
    for k in range(size):
        z, sign = f.z[k], path.sign[k]
        for m in range(n_pairs):
            sign[m] = float(z[table.first[m]]) - float(z[table.second[m]])
        weight[n_objects + k] = f.theta[k, 0]
    copy(f.shared, weight)
    mode = f.tuning[1]
    energy = 0.0
    for j in range(n):
        x[j] = (
            math.log(weight[j]) if mode == 0 else (math.sqrt(weight[j]) if mode == 1 else weight[j])
        )
        momentum[j] = rng.standard_normal()
        energy += 0.5 * momentum[j] ** 2
    step = math.exp(f.tuning[0]) * (0.2 + 1.3 * rng.random())
    leaps = int(f.tuning[2])
    for leap in range(leaps + 1):
        end = leap == 0 or leap == leaps
        score = _gradient(lapse, table, path, n_objects, size, end)
        kick = 0.5 * step if end else step
        for j in range(n):
            if mode == 0:
                momentum[j] += kick * ((force[j] - 1.0) * weight[j] + 1.0)
            elif mode == 1:
                momentum[j] += kick * (
                    (force[j] - 1.0) * 2 * x[j] + x[j] / (weight[j] + 4 * step * step)
                )
            else:
                momentum[j] += kick * (force[j] - 1.0)
        if end:
            for j in range(n):
                score += (
                    x[j] if mode == 0 else (math.log(abs(x[j])) if mode == 1 else 0.0)
                ) - weight[j]
            energy += -score if leap == 0 else score
        if leap < leaps:
            for j in range(n):
                x[j] += step * momentum[j]
                weight[j] = (
                    math.exp(x[j]) if mode == 0 else (x[j] * x[j] if mode == 1 else abs(x[j]))
                )
                if mode == 2 and x[j] < 0:
                    x[j], momentum[j] = -x[j], -momentum[j]
    for j in range(n):
        energy -= 0.5 * momentum[j] ** 2
    chance = math.exp(min(energy, 0.0)) if math.isfinite(energy) else 0.0
    f.tuning[0] += adaptation * (chance - 0.7)
    if rng.random() < chance:
        copy(weight[:n_objects], f.shared)
        for k in range(size):
            f.theta[k, 0] = weight[n_objects + k]


@inner
def _gradient(
    lapse: float,
    table: Any,
    path: Trajectory,
    n_objects: int,
    size: int,
    with_score: bool,
) -> float:
    """Put the log-likelihood's derivative by each weight in the trajectory's row of forces.

    With `lead` the difference of two objects' advantages and `total` their sum, equation (9)
    is 1/2 + lead / (2 total), and both are linear in the weights.
    """
    n = len(table.first)
    first, second, won, lost = table.first, table.second, table.wins, table.losses
    weight, force, lead, total = path.point[1], path.point[3], path.pair[0], path.pair[1]
    for m in range(n):
        a, b = weight[first[m]], weight[second[m]]
        lead[m], total[m] = a - b, a + b
    for k in range(size):
        w, sign = weight[n_objects + k], path.sign[k]
        for m in range(n):
            lead[m] += w * sign[m]
            total[m] += w * abs(sign[m])
    score, half = 0.0, 0.5 * (1.0 - lapse)
    for m in range(n if with_score else 0):
        edge = half * lead[m] / total[m]
        score += won[m] * vector_log(max(0.5 + edge, 1e-300))
        score += lost[m] * vector_log(max(0.5 - edge, 1e-300))
    for m in range(n):  # each becomes the derivative by itself
        inverse = 1.0 / total[m]
        edge = half * lead[m] * inverse
        slope = inverse * (won[m] * (0.5 - edge) - lost[m] * (0.5 + edge)) / (0.25 - edge * edge)
        lead[m], total[m] = slope * half, -slope * edge
    fill(force[:n_objects], 0.0)
    for m in range(n):
        force[first[m]] += total[m] + lead[m]
        force[second[m]] += total[m] - lead[m]
    for k in range(size):
        pull, sign = 0.0, path.sign[k]
        for m in range(n):
            pull += sign[m] * lead[m] + abs(sign[m]) * total[m]
        force[n_objects + k] = pull
    return score
