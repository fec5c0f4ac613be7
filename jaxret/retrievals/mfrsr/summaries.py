"""A result in a few lines, gathered as its parts come."""

from collections import Counter

import numpy as np
import xarray as xr

from jaxret.report.absorption import Medians, counted_rows
from jaxret.report.comparison import Agreement, agreement
from jaxret.report.flags import assumptions_summary, counts_summary, flag_counts

from .flags import Flag

_MAX_LINES = 8
_MEDIANS = ("aod", "ssa", "ssa_uncertainty", "k")


def summary(result: xr.Dataset) -> str:
    """Describe a result.

    Args:
        result: what `jaxret.mfrsr` returned, or `jaxret.read_result` read.

    Returns:
        Lines on what was retrieved, flagged and assumed, how a record was calibrated, and each channel's medians.
    """
    if "obs" not in result.dims:
        return str(result.attrs["summary"])
    overview = Overview()
    overview.add(result)
    return overview.text(result)


def compare_with_aeronet(result: xr.Dataset, min_aod: float = 0.0) -> Agreement:
    """The agreement of SSA at 440 nm, over the inversions with at least that AOD at 440 nm."""
    if "match" not in result.dims:
        return agreement([], [])
    return agreement(result.match_ssa.where(result.match_aod >= min_aod), result.match_aeronet_ssa)


class Overview:
    """The counts and medians of a result's parts.

    Attributes:
        drift: for each day on which the gain had fallen, the lowest change of ln V0.
    """

    def __init__(self) -> None:
        self.drift: dict[str, float] = {}
        self._flags: Counter[str] = Counter()
        self._rows: Counter[tuple[float, int]] = Counter()  # by channel and flag
        self._medians = {name: Medians() for name in (*_MEDIANS, "known_aod")}
        self._origins: dict[str, set[int]] = {}

    def add(self, part: xr.Dataset) -> None:
        """Count a part. What was assumed counts only where a retrieval was tried."""
        self._flags.update(flag_counts(part.flag))
        rows, flag = counted_rows(part), part.flag.values
        if "wavelength" in part.dims:
            self._medians["known_aod"].add(np.resize(part.wavelength.values, flag.size), part.aod.values.ravel())
        elif rows.wavelength.nunique() > _MAX_LINES:
            rows["wavelength"] = 0.0
        self._rows.update(rows.groupby(["wavelength", "flag"]).size().to_dict())
        for name in _MEDIANS:
            self._medians[name].add(rows.wavelength.to_numpy(), rows[name].to_numpy())
        tried = ((flag == Flag.GOOD) | (flag >= Flag.INDEX_OUTSIDE_TABLE)).reshape(len(flag), -1).any(axis=1)
        for name in (str(name) for name in part if str(name).endswith("_origin")):
            self._origins.setdefault(name, set()).update(np.unique(part[name].values[tried]))
        if "v0_drift" in part:
            drift = part.v0_drift.where(part.flag == 0).min("wavelength").to_series()
            by_day = drift[drift < 0].groupby(part.time.values[drift < 0].astype("datetime64[D]")).min()
            self.drift |= {f"{day:%Y-%m-%d}": change for day, change in by_day.items()}

    def text(self, result: xr.Dataset) -> str:
        """The summary, given a Dataset with the whole result's attributes, calibration and statistics."""
        flagged = {name: count for name, count in self._flags.items() if name != "good"}
        lines, attrs = [counts_summary(flagged, self._flags.total())], result.attrs
        if "wavelength" in result.dims:
            lines += [f"calibration: {attrs['calibration']}; AOD from {attrs['aod_source']}", *_cross_check(result)]
            lines += [f"drift: {self.drift_text()}"] if self.drift else []
            lines.append(f"particles: {attrs['particles']}; shape: {attrs['shape']}")
        else:
            lines.append(f"shape: {attrs['shape']}")
        lines += assumptions_summary(xr.Dataset({name: (name, list(seen)) for name, seen in self._origins.items()}))
        channels = result.wavelength.values if "wavelength" in result.dims else sorted({nm for nm, _ in self._rows})
        medians = [line for nm in channels if (line := self._median_line(nm))]
        lines += ["medians:", *medians] if medians else []
        for label, min_aod in ("all", 0.0), ("AOD440 > 0.4", 0.4):
            if (compared := compare_with_aeronet(result, min_aod)).pairs:
                lines.append(f"SSA at 440 nm against AERONET, {label}: {compared}")
        return "\n".join(lines)

    def drift_text(self) -> str:
        """On how many days the gain had fallen, and by how much."""
        days = f"{min(self.drift)}" if len(self.drift) == 1 else f"{len(self.drift)} days from {min(self.drift)}"
        lowered = f"so V0 was lowered by up to {-min(self.drift.values()):.1%} (see v0_drift)"
        return f"on {days} the beam was dimmer than AERONET's AOD allows, {lowered}"

    def _median_line(self, nm: float) -> str:
        label, good, past = f"{nm:g} nm" if nm else "all", self._rows[nm, 0], self._rows[nm, Flag.RATIO_TOO_HIGH]
        aod, ssa, error, k, known_aod = (medians.of(nm) for medians in self._medians.values())
        if not good + past:
            return "" if np.isnan(known_aod) else f"{label:>10}: AOD {known_aod:.3f}, no SSA"
        count = f"{good:,} good" + (f", {past:,} past k = 0" if past else "")
        return f"{label:>10}: AOD {aod:.3f}, SSA {ssa:.3f} +- {error:.3f}, k {k:.4f} ({count})"


def _cross_check(result: xr.Dataset) -> list[str]:
    """The Langley fits against the V0 in use; or, where they are that V0, morning against afternoon."""
    halves = np.array([result.v0_langley_morning.values, result.v0_langley_afternoon.values])
    if result.attrs["calibration"].startswith("Langley"):
        label, ratio = "morning over afternoon Langley V0", halves[0] / halves[1]
    else:
        label, ratio = "Langley V0 over the V0 used", halves / result.v0.sel(month=result.day, method="pad").values
    ratio = ratio[np.isfinite(ratio)]
    return [f"{label}: {np.median(ratio) - 1:+.1%} (median)"] if ratio.size else []
