"""The count, mean and spread of each cell, kept up to date as values arrive."""

import numpy as np

_COUNT, _MEAN, _SQUARES, _ERROR_COUNT, _ERROR_SUM = range(5)


class Moments:
    """Running statistics of one quantity in numbered slots, merged as by Chan, Golub and LeVeque (1979)."""

    def __init__(self) -> None:
        self._table = np.zeros((5, 0))

    def add(self, slots: np.ndarray, values: np.ndarray, uncertainty: np.ndarray) -> None:
        """Take in finite values, each with its slot and its uncertainty, which is NaN where unknown."""
        if (missing := slots.max(initial=-1) + 1 - self._table.shape[1]) > 0:
            self._table = np.pad(self._table, ((0, 0), (0, missing + self._table.shape[1] // 4)))
        slots, group, count = np.unique(slots, return_inverse=True, return_counts=True)
        mean = np.bincount(group, values) / count
        squares = np.bincount(group, (values - mean[group]) ** 2)
        part, is_known = self._table[:, slots], np.isfinite(uncertainty)
        shift, share = mean - part[_MEAN], count / (part[_COUNT] + count)
        part[_SQUARES] += squares + shift**2 * part[_COUNT] * share
        part[_MEAN] += shift * share
        part[_COUNT] += count
        part[_ERROR_COUNT] += np.bincount(group, is_known)
        part[_ERROR_SUM] += np.bincount(group, np.where(is_known, uncertainty, 0))
        self._table[:, slots] = part

    def statistics(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The slots that hold a value, and their statistics by the ending of a map's variable."""
        slots = np.flatnonzero(self._table[_COUNT])
        count, mean, squares, error_count, error_sum = self._table[:, slots]
        return slots, {
            "": mean,
            "_count": count,
            "_spread": np.sqrt(squares / np.where(count > 1, count - 1, np.nan)),
            "_uncertainty": error_sum / np.where(error_count > 0, error_count, np.nan),
        }
