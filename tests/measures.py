"""The measures in which docs/validation.md gives its figures."""

import numpy as np


def rms(values):
    """The root mean square of all the values. It is NaN if any is, so that no failed retrieval goes unseen."""
    return float(np.sqrt(np.mean(np.square(np.asarray(values)))))


def worst(values):
    return float(np.abs(np.asarray(values)).max())
