"""An aerosol: sizes, refractive index and shape, and from them its optics at any wavelength."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
from jax.typing import ArrayLike

from jaxret.particles import Kernels, Optics, bulk_optics
from jaxret.particles.sizes import SizeDistribution

from .spectral import Spectral, value_at


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Aerosol:
    """Particles of one refractive index n + ik. A list of aerosols is their external mixture.

    Attributes:
        size: a `jaxret.particles.Lognormal` or `Binned`, whose volume sets the amount of aerosol.
        n: the real part of the index, as a number or a `ByWavelength`.
        k: the imaginary part, 0 or more, in the same forms.
        sphere_fraction: the share of spheres by volume, as one number or one for each mode or bin. The rest are the
            spheroids of the kernel tables.
        aod: if given, the optical depth, which then sets the amount in place of the volume. A plain number holds at
            every wavelength.
    """

    size: SizeDistribution
    n: Spectral
    k: Spectral
    sphere_fraction: ArrayLike = 1.0
    aod: Spectral | None = None

    def optics(self, kernels: Kernels, wavelength_nm: ArrayLike, near_angle_deg: ArrayLike | None = None) -> Optics:
        """The optical depths and phase matrix at one wavelength.

        Args:
            kernels: from `jaxret.particles.load_kernels`.
            wavelength_nm: one wavelength.
            near_angle_deg: if given, the phase matrix is computed only near this scattering angle, which is faster.

        Returns:
            The optics, NaN if the index lies outside the kernel tables.
        """
        n, k = value_at(self.n, wavelength_nm), value_at(self.k, wavelength_nm)
        optics = bulk_optics(kernels, self.size, wavelength_nm, n, k, self.sphere_fraction, near_angle_deg)
        return optics if self.aod is None else optics.with_extinction(value_at(self.aod, wavelength_nm))


def mixture_optics(
    kernels: Kernels,
    aerosol: Aerosol | Sequence[Aerosol],
    wavelength_nm: ArrayLike,
    near_angle_deg: ArrayLike | None = None,
) -> Optics:
    """The optics of one aerosol, or the sum of those of several."""
    parts = [aerosol] if isinstance(aerosol, Aerosol) else aerosol
    first, *others = (part.optics(kernels, wavelength_nm, near_angle_deg) for part in parts)
    return sum(others, first)
