"""The benchmark's problems as arrays, for OpenFOAM. Each mirrors the example that it names."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Problem:
    example: str
    dimension: int
    corners: tuple[float, float]
    velocity: Callable[[Array, Array, Array], list[Array]]
    solution: Callable[[Array, Array, Array, float], Array]
    end: float = 0
    diffusion: float = 0
    # The largest sum of the sizes of the velocity's components, which sets the Courant number.
    speed: float = 0
    # Axes along which the cells are numbered backward, so that a sweep follows the flow.
    reversed_axes: tuple[int, ...] = ()
    is_periodic: bool = False
    courant: float = 1  # about the largest at which vanLeer is stable


def rings(x: Array, y: Array, _z: Array, _t: float) -> Array:
    r = np.hypot(x, y)
    hump = np.where(np.abs(r - 0.7) <= 0.15, np.cos(10 * np.pi * (r - 0.7) / 3) ** 2, 0)
    return np.where(np.abs(r - 0.3) <= 0.15, 1, hump)


def bodies(x: Array, y: Array, _z: Array, _t: float) -> Array:
    cylinder = (np.hypot(x - 0.5, y - 0.75) <= 0.15) & ((np.abs(x - 0.5) >= 0.025) | (y >= 0.85))
    cone = np.maximum(0, 1 - np.hypot(x - 0.5, y - 0.25) / 0.15)
    hump = (1 + np.cos(np.pi * np.minimum(1, np.hypot(x - 0.25, y - 0.5) / 0.15))) / 4
    return np.asarray(cylinder + cone + hump)


def hill(x: Array, y: Array, _z: Array, t: float) -> Array:
    spread = 4e-3 * (np.pi / 2 + t)
    square = (x + 0.5 * np.cos(t)) ** 2 + (y + 0.5 * np.sin(t)) ** 2
    return np.asarray(np.exp(-square / spread) / (np.pi * spread))


def jet(x: Array, y: Array, z: Array, _t: float) -> Array:
    return np.where(np.hypot(y - 0.5 - 0.2 * np.cos(x), z - 0.5 - 0.2 * np.sin(x)) < 0.2, 1.0, 0.0)


def pattern(x: Array, y: Array, _z: Array, t: float) -> Array:
    return np.asarray((1 + np.sin(4 * np.pi * (x - t)) * np.sin(4 * np.pi * (y - t / 2))) / 2)


PROBLEMS = {
    "circular": Problem("circular", 2, (0, 1), lambda x, y, z: [y, -x, 0 * z], rings, reversed_axes=(1,)),
    "rotation": Problem("rotation", 2, (0, 1),
                        lambda x, y, z: [2 * np.pi * (0.5 - y), 2 * np.pi * (x - 0.5), 0 * z], bodies,
                        end=1, speed=2 * np.pi),
    "hill": Problem("hill", 2, (-1, 1), lambda x, y, z: [-y, x, 0 * z], hill, end=2 * np.pi,
                    diffusion=1e-3, speed=2),
    "pattern": Problem("pattern", 2, (0, 1), lambda x, y, z: [1 + 0 * x, 0.5 + 0 * y, 0 * z], pattern, end=1,
                       speed=1.5, is_periodic=True, courant=0.5),
    "front3d": Problem("front3d", 3, (0, 1), lambda x, y, z: [1 + 0 * x, 0.5 - z, y - 0.5], jet),
}
