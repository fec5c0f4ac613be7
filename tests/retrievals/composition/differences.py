"""The fit's Jacobian against finite differences."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxret.retrievals.composition.jacobian import INDEX_COLUMNS, SignalStep, chain


def followed_only(optics):
    """With the polarised Greek coefficients changing from the first row's as `SlopeStep` says that they do."""
    shape = optics.greek / optics.scattering[..., None, None]
    change = shape - shape[0]
    change[..., 2:, 1:3], change[..., 3:, 3] = change[..., 2:, :1], 0
    return replace(optics, greek=(shape[0] + change) * optics.scattering[..., None, None])


def jacobian_errors(terms, stack, x, exact):
    """For each unknown of one pixel, the relative distance from central differences of the exact or the cheap model."""
    present = np.isfinite(stack.measured[0])
    optics = terms.linearised(x, stack.known)
    ours = (chain(terms.radiance_slopes(optics), optics)[0, :, :-INDEX_COLUMNS] / stack.sigma.T)[present].T
    shifted = x + 1e-4 * np.vstack([0 * x, np.eye(x.size), -np.eye(x.size)])
    known = {name: rows.repeat(len(shifted), axis=0) for name, rows in stack.known.items()}
    step, bands = terms.signal, terms.linearised(shifted, known).bands
    if not exact:
        step, bands = SignalStep(terms.optics.cheap), bands._replace(optics=followed_only(bands.optics))
    signals = (terms.run(step, None, bands) / stack.sigma)[1:, present]
    expected = (signals[: x.size] - signals[x.size :]) / 2e-4
    places = terms.priors.unknowns.slices
    return pd.Series(
        {name: np.linalg.norm((ours - expected)[at]) / np.linalg.norm(expected[at]) for name, at in places.items()}
    )
