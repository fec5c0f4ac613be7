"""Which of AERONET's products a text holds, whatever program has respelled its column names."""

import re

from jaxret.errors import InputError

_AOD = re.compile(r"aod_\d+nm(_aod)?|ao[dt]_\d+")
_INVERSION = re.compile(
    r"(single_scattering_albedo|refractive_index|aod_extinction|aod_coincident_input|absorption_aod|asymmetry_factor"
    r"|lidar_ratio|depolarization_ratio|spectral_flux|sky_error|sky_residual|inflection|volc|flux_down|downwardflux"
    r"|rad_forcing|radiativeforcing|ssa\d|ref[ri]_\d|aotext\d|aotabsp\d|asym\d|surface_albedo_\d).*"
    r"|0_050*|\d+(_\d+)?_\d{3,4}nm"
)
_SKY = re.compile(r"sky_scan_type|nominal_wavelength_nm")
_SITE = re.compile(r"(aeronet_)+site(_name)?|site_latitude_degrees")
_SDA = re.compile(r"(total|fine_mode|coarse_mode)_aod_500nm.*")
_INSTEAD = "download the site's AOD or inversions as All Points"


class UnusedProductError(InputError):
    """A download from AERONET that holds nothing for any command."""


def plain_name(name: str) -> str:
    """`AOD_Extinction-Total[440nm]` as aod_extinction_total_440nm; R, MATLAB and janitor leave the same words."""
    if re.fullmatch(r"\d[.,]\d+[eE][-+]?\d\d?", name):  # a radius that a spreadsheet took for a number
        name = f"{float(name.replace(',', '.')):.6f}"
    plain = re.sub(r"[^a-z0-9]+", "_", re.sub("[\u00b5\u03bc]", "u", name.lower())).strip("_")
    return re.sub(r"^x_?(?=\d|triplet|sphericity)", "", re.sub(r"(?<=\d)_nm", "nm", plain))


def is_column_line(cells: list[str]) -> bool:
    """Whether these are AERONET's column names: by their date and time, or by their site beside a product."""
    if not re.search("date|site|latitude", " ".join(cells).lower()):
        return False
    names = [plain_name(cell) for cell in cells]
    if len(names) > 1 and all(any(word in name for name in names) for word in ("date_dd", "time_hh")):
        return True
    placed = _has(names, _SITE) or {"latitude_degrees", "elevation_m"} <= set(names)
    return placed and any(_has(names, product) for product in (_AOD, _INVERSION, _SKY, _SDA))


def product_of(cells: list[str], titles: str, source: object) -> str | None:
    """The product of a column line: "aod", "inversions" or "sky". One that we do not use is refused by name."""
    names = [plain_name(cell) for cell in cells]
    if "microtops_number" in names or "maritime aerosol network" in titles.lower():
        raise UnusedProductError(
            f"{source} holds a cruise of the Maritime Aerosol Network; a photometer at a fixed site is needed here"
        )
    if _has(names, _SDA):
        raise UnusedProductError(
            f"{source} is AERONET's SDA product, of fine and coarse AOD, which is not used; {_INSTEAD}"
        )
    if _has(names, _SKY) or ("wavelength_um" in names and not _has(names, _AOD)):
        return "sky"
    return "inversions" if _has(names, _INVERSION) else "aod" if _has(names, _AOD) else None


def refuse_other_downloads(head: str, source: object) -> None:
    """Name what AERONET sends without a line of date and time: monthly means, its site list, or no data."""
    lines = [line for line in head.lower().splitlines() if line.strip()]
    ours = bool(re.search(r"^\W*(aeronet (version|data download)|version [23]\b)", "\n".join(lines[:8]), re.MULTILINE))
    for line in lines[:12]:
        spectral = re.search(r"aod_\d+nm|aot_\d+|\[\d+nm\]", line)
        monthly = re.search(r"\bmonth\b", line) and not re.search("date|(?<!num_)day|time", line)
        if spectral and monthly and (ours or re.search(r"latitude\W+degrees", line)):
            raise UnusedProductError(f"{source} holds AERONET's monthly averages, which are not used; {_INSTEAD}")
        if re.match(r"\W*site_name\W+l(ong|at)itude\W+decimal", line):
            raise UnusedProductError(f"{source} is AERONET's list of sites, not the data of one")
    if ours and len(lines) < 9 and not any(re.search(r"[,;\t ]-?\d*[.,]\d+[,;\t]", line) for line in lines):
        raise UnusedProductError(
            f"{source} is an empty reply from AERONET, which has no data for that site, period and level; "
            "level 1.5 appears long before level 2.0"
        )


def _has(names: list[str], pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, names))
