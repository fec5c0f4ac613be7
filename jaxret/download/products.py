"""What can be asked for, and what each file is called."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from urllib.parse import urlencode

LEVELS = (1.0, 1.5, 2.0)


@dataclass(frozen=True)
class Product:
    """One kind of file. In `choice` and `ending`, {} stands for the level's two digits."""

    label: str
    program: str
    choice: str
    ending: str
    lowest_level: float | None  # None for raw radiances, which have no level
    subfolder: str = ""  # sky scans stay out of the folder that --aeronet reads


_DIRECT_SUN, _INVERSION, _RAW_SKY = "print_web_data_v3", "print_web_data_inv_v3", "print_web_data_raw_sky_v3"
PRODUCTS = {
    "aod": Product("AOD", _DIRECT_SUN, "AOD{}=1", "lev{}", 1.0),
    "inversions": Product("inversions", _INVERSION, "product=ALL&ALM{}=1", "alm{}.all", 1.5),
    "hybrid-inversions": Product("hybrid inversions", _INVERSION, "product=ALL&HYB{}=1", "hyb{}.all", 1.5),
    "phase-functions": Product("phase functions", _INVERSION, "product=PFN&ALM{}=1", "alm{}.pfn", 1.5),
}
SKY_SCANS = {
    "almucantar": Product("almucantars", _RAW_SKY, "ALM00=1", "alm", None, "almucantar"),
    "principal-plane": Product("principal planes", _RAW_SKY, "PPL00=1", "ppl", None, "principal-plane"),
    "hybrid": Product("hybrid scans", _RAW_SKY, "HYB00=1", "hyb", None, "hybrid"),
}


@dataclass(frozen=True)
class Request:
    """One product of one site, from its first day to its last, both included and in UTC."""

    site: str
    product: Product
    level: float | None
    first: date
    last: date

    def __str__(self) -> str:
        level = "" if self.level is None else f"level {self.level:.1f} "
        return f"{level}{self.product.label} of {self.site}, {self.first} to {self.last}"

    def url_path(self) -> str:
        """The address without its host. It names no hour, since the service loses data with hour2=23."""
        start = {"year": self.first.year, "month": self.first.month, "day": self.first.day}
        end = {"year2": self.last.year, "month2": self.last.month, "day2": self.last.day}
        where_and_when = urlencode({"site": self.site} | start | end)
        choice = self._with_level(self.product.choice)
        return f"/cgi-bin/{self.product.program}?{where_and_when}&{choice}&AVG=10&if_no_html=1"

    def path(self, folder: Path) -> Path:
        """Where the reply is saved."""
        return folder / self.product.subfolder / f"{self.first:%Y%m%d}_{self.last:%Y%m%d}{self.name_ending()}"

    def name_ending(self) -> str:
        """The file's name after its two dates."""
        return f"_{self.site_in_names()}.{self._with_level(self.product.ending)}"

    def site_in_names(self) -> str:
        """The site, as far as a file's name can hold it."""
        return re.sub(r"[^\w+-]", "_", self.site)

    def _with_level(self, text: str) -> str:
        return text.format(round(10 * (self.level or 0)))
