"""AERONET's list of sites. The service ignores a name that is not exactly on it."""

import difflib
import re
from collections.abc import Iterator

from jaxret.download.replies import error_page, printable, text_lines
from jaxret.download.service import CutShort, Service
from jaxret.errors import InputError

_WHAT = "the list of sites"


def listed_name(site: str, service: Service) -> str:
    """The site as the list spells it. Case, blanks and hyphens may differ; for any other slip, names are suggested."""
    names = service.get("/aeronet_locations_v3.txt", _WHAT, _names)
    if site in names:
        return site
    alike = [name for name in names if _key(name) == _key(site)]
    if len(alike) == 1:
        return alike[0]
    by_key = {_key(name): name for name in names}
    near = [by_key[key] for key in difflib.get_close_matches(_key(site), by_key, 3, 0.6)]
    containing = [name for name in names if _key(site) in _key(name)]
    nearest = [by_key[key] for key in difflib.get_close_matches(_key(site), by_key, 1, 0)]
    suggested = list(dict.fromkeys([*alike, *near, *containing] or nearest))[:6]
    raise InputError(f"AERONET has no site {site!r}; the nearest names are: {printable(', '.join(suggested))}")


def _names(blocks: Iterator[bytes]) -> list[str]:
    lines = list(text_lines(blocks))
    header = next((place for place, line in enumerate(lines) if line.lower().startswith("site_name,")), None)
    if header is None:
        raise error_page(lines, _WHAT)
    if len(lines) == header + 1 or lines[-1].count(",") < 3:
        raise CutShort("the reply was cut short")
    return [line.split(",")[0] for line in lines[header + 1 :]]


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().lower())
