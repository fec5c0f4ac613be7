"""Wigner d functions."""

import numpy as np
from scipy.special import gammaln


def wigner_d(max_degree: int, m: int | np.ndarray, n: int, angle_rad: np.ndarray) -> np.ndarray:
    """d^l_mn as (l, *m.shape, angle) for l = 0..max_degree; zero where l < max(|m|, |n|).

    Upward recurrence in l: Mishchenko, Travis and Lacis (2002), appendix B.
    """
    m = np.asarray(m)[..., None]
    first, apart, together = np.maximum(abs(m), abs(n)), abs(m - n), abs(m + n)
    sign = np.where(n >= m, 1, (-1.0) ** apart)
    scale = np.exp((gammaln(2 * first + 1) - gammaln(apart + 1) - gammaln(together + 1)) / 2)
    start = sign * scale * np.sin(angle_rad / 2) ** apart * np.cos(angle_rad / 2) ** together
    cosine = np.cos(angle_rad)

    def root(degree: int) -> np.ndarray:
        return np.sqrt(np.maximum(degree**2 - m**2, 0) * max(degree**2 - n**2, 0))

    d = np.zeros((max_degree + 1, *start.shape))
    d[0] = np.where(first == 0, start, 0)
    for degree in range(1, max_degree + 1):
        last = degree - 1
        if last == 0:
            step = cosine * d[0]
        else:
            step = (2 * last + 1) * (last * degree * cosine - m * n) * d[last] - degree * root(last) * d[last - 1]
            step /= last * np.maximum(root(degree), 1)
        d[degree] = np.where(first == degree, start, step)
    return d
