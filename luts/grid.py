"""The grids that all kernel tables share."""

import numpy as np

SIZE_STEP = np.log(300) / 21  # in ln x: the step of AERONET's radii
SIZE_PARAMETERS = 0.025 * np.exp(SIZE_STEP * np.arange(40))
K_SCALE = 0.001
IMAG_INDICES = K_SCALE * np.sinh(np.linspace(0, np.arcsinh(0.6 / K_SCALE), 12))
MOMENTS = 33

ANGLES_DEG = np.concatenate(
    [
        [0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.25, 1.5, 1.75],
        np.arange(2, 5, 0.5),
        np.arange(5, 20, 1),
        np.arange(20, 130, 2),
        np.arange(130, 174, 1),
        np.arange(174, 178, 0.5),
        np.linspace(178, 180, 9),
    ]
)


def _lobatto_rule(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights of a four-point Lobatto rule in each interval, so that every third node is an edge."""
    widths = np.diff(edges)[:, None]
    nodes = edges[:-1, None] + widths * np.array([0, 0.5 - 0.05**0.5, 0.5 + 0.05**0.5])
    weights = np.append(widths * np.array([1, 5, 5]) / 12, 0)
    weights[3::3] += widths[:, 0] / 12
    return np.append(nodes, edges[-1]), weights


# Phase matrices are computed on the fine angles, integrated there, and stored at every third.
FINE_ANGLES_RAD, _weights = _lobatto_rule(np.radians(ANGLES_DEG))
SPHERE_MEAN_WEIGHTS = _weights * np.sin(FINE_ANGLES_RAD) / 2
STORED_ANGLES = slice(None, None, 3)


def size_samples(cell: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread size parameters between nodes `cell` and `cell + 1`, and their weights in those two nodes' hats.

    The weights (count, 2) turn values at the samples into the cell's share of the two hat means.
    """
    position = (np.arange(count) + 0.5) / count
    weights = np.stack([1 - position, position], axis=-1) / count
    weights[:, 0] *= 2 if cell == 0 else 1  # the end nodes have half hats
    weights[:, 1] *= 2 if cell == len(SIZE_PARAMETERS) - 2 else 1
    return SIZE_PARAMETERS[cell] * np.exp(SIZE_STEP * position), weights
