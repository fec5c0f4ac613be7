"""Which columns of an AERONET sky file hold radiances, and where each of them looks."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from jaxret.errors import InputError
from jaxret.geometry import scattering_angle_deg
from jaxret.io.aeronet_file import AeronetFile

# An angle stands alone, behind its block's label, or behind the X that R puts first; R spells the minus as a point.
_ANGLE = re.compile(r"(?:(?P<label>[a-z].*)_|x)?(?P<minus>[-.])?(?P<size>\d+(?:[.,]\d+)?)", re.IGNORECASE)
_BLOCK_LABEL = re.compile("angle|azimuth|radiance", re.IGNORECASE)
_ANGLE_TOLERANCE_DEG = 2.0  # the sun moves by half a degree during a sweep, which shows twice over at the far side
_USE_A_TABLE = "give the radiances as a sky table (docs/sky-files.md)"


@dataclass(frozen=True)
class Layout:
    """The radiance columns of a file, and the angle from the sun that names each."""

    columns: list[int]
    angle_deg: np.ndarray

    @property
    def is_almucantar(self) -> bool:
        """A principal plane starts only 6 degrees below the sun."""
        return bool(self.angle_deg.min() < -30)

    def directions(self, sza_deg: float) -> tuple[np.ndarray, np.ndarray]:
        """The view zenith angle and the azimuth from the sun of each column, in degrees."""
        if self.is_almucantar:
            return np.full_like(self.angle_deg, sza_deg), self.angle_deg
        return abs(sza_deg - self.angle_deg), np.where(self.angle_deg <= sza_deg, 0.0, 180.0)

    def scattering_angle_deg(self, sza_deg: np.ndarray) -> np.ndarray:
        """The angle from the sun, over (rows, columns)."""
        if not self.is_almucantar:
            return np.broadcast_to(abs(self.angle_deg), (len(sza_deg), len(self.angle_deg)))
        return scattering_angle_deg(sza_deg[:, None], sza_deg[:, None], self.angle_deg, looks_up=True)


def find_layout(file: AeronetFile, sza_deg: np.ndarray) -> Layout:
    """The layout of an almucantar or principal-plane file. Any other is refused.

    Version 3 follows the radiances with their scattering angles, under the same names. Re-saving a file loses the
    line that labels the two blocks, so they are told apart by their values.
    """
    name, stated = file.sheet.name, _stated_scan(file)
    angles = _angle_columns(file.names)
    if not angles:
        raise InputError(f"{name} lacks the columns of an AERONET sky scan, which are named by angle; {_USE_A_TABLE}")
    blocks = _blocks(angles)
    if len(blocks) > 2 or abs(blocks[0].angle_deg).max() > 180 or _has_partial_repeat(blocks[0].angle_deg):
        raise InputError(f"{name}: its {len(angles)} columns named by angle are in an unknown layout; {_USE_A_TABLE}")
    if stated and ("almucantar" in stated) != blocks[0].is_almucantar:
        raise InputError(f"{name}: its columns are not the angles of its scan type, {stated}; {_USE_A_TABLE}")
    misfits = [_misfit_deg(file, block, sza_deg) for block in blocks]
    if len(blocks) == 1 and misfits[0] < 0.01:
        raise InputError(f"{name} holds scattering angles, but no radiances")
    if len(blocks) == 1 or not misfits[1] > _ANGLE_TOLERANCE_DEG:
        return blocks[0]
    if misfits[0] <= _ANGLE_TOLERANCE_DEG:
        return blocks[1]
    raise InputError(
        f"{name}: its second block of columns is {misfits[1]:.0f} degrees from the scattering angles of "
        f"{'an almucantar' if blocks[0].is_almucantar else 'a principal plane'}, so its layout is unknown; "
        + _USE_A_TABLE
    )


def _stated_scan(file: AeronetFile) -> str | None:
    """The scan type that the rows name, if they do."""
    column = file.find(r"sky_scan_type")
    types = set() if column is None else {cell.lower() for cell in set(file.sheet.text(column))} - {""}
    titles = re.findall(r"(?im)^\W*(?:version \d\W+)?(?:raw )?((?:polari[sz]ed|hybrid)\b.*)", file.preamble)
    said = " ".join(types or titles).lower()
    name = file.sheet.name
    if re.search("polari[sz]", " ".join([said, *file.keys])):
        raise InputError(f"{name} holds polarised sky scans, whose layout is not read; {_USE_A_TABLE}")
    if "hybrid" in said:
        raise InputError(
            f"{name} holds hybrid scans, whose layout is not read; {_USE_A_TABLE}, with the column hybrid_angle_deg"
        )
    if len(types) > 1 or not all(re.search("almucantar|princip", kind) for kind in types):
        listed = ", ".join(sorted(types)[:3])
        raise InputError(f"{name} must hold either almucantars or principal planes, but its scan type is {listed}")
    return types.pop() if types else None


def _angle_columns(names: list[str]) -> dict[int, float]:
    """The angle in each column's name. pandas and R number the repeats of a name, as in 6, 6.1 and 6.2."""
    angles, seen = {}, Counter[str]()
    for column, name in enumerate(names):
        stem, _, repeat = name.rpartition(".")
        name = stem if seen[stem] and repeat == str(seen[stem]) else name
        seen[name] += 1
        if (match := _ANGLE.fullmatch(name)) and (not match["label"] or _BLOCK_LABEL.search(match["label"])):
            angles[column] = float(match["size"].replace(",", ".")) * (-1 if match["minus"] else 1)
    return angles


def _blocks(angles: dict[int, float]) -> list[Layout]:
    """The columns, cut into as many runs of the same angles as they allow."""
    columns, angle_deg = list(angles), np.array(list(angles.values()))
    count = len(columns)
    width = next(w for w in range(1, count + 1) if count % w == 0 and (angle_deg.reshape(-1, w) == angle_deg[:w]).all())
    return [Layout(columns[start : start + width], angle_deg[:width]) for start in range(0, count, width)]


def _has_partial_repeat(angle_deg: np.ndarray) -> bool:
    """A sweep passes the aureole twice, but the angles beyond it once: more means blocks of unequal columns."""
    beyond = angle_deg[(abs(angle_deg) > 10) & (abs(angle_deg) < 180)]
    return len(np.unique(beyond)) < len(beyond)


def _misfit_deg(file: AeronetFile, block: Layout, sza_deg: np.ndarray) -> float:
    """How far a block's values lie from its scattering angles, in the worst tenth; NaN if it has only fill values."""
    rows = slice(None, None, max(1, len(sza_deg) // 1000))
    values = abs(file.numbers(block.columns)[rows])
    misfit = abs(np.where(values == 999, np.nan, values) - block.scattering_angle_deg(sza_deg[rows]))
    return float(np.nanquantile(misfit, 0.9)) if np.isfinite(misfit).any() else np.nan
