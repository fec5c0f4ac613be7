"""The options of every command that fits the volumes of aerosol components."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from jaxret.component_names import COMPONENTS
from jaxret.settings.base import option
from jaxret.settings.command import CommandSettings

MIXING = ("maxwell-garnett", "volume-weighted", "none")


def _parse_indices(value: Any) -> dict[str, str]:
    if isinstance(value, str):
        value = dict(item.strip().partition("=")[::2] for item in value.split(","))
    if not isinstance(value, Mapping) or not value.keys() <= set(COMPONENTS) or "" in value.values():
        raise ValueError(f"give pairs such as CAI=hematite-querry for any of {', '.join(COMPONENTS)}, not {value!r}")
    return {name: str(table) for name, table in value.items()}


@dataclass(frozen=True, kw_only=True)
class ComponentSettings(CommandSettings):
    """Which components there are, and how they mix."""

    mixing: str = option(
        "maxwell-garnett",
        "the rule that mixes the components' indices; none fits n and k in each band instead of components",
        choices=MIXING,
    )
    host: str = option("nitrate", "the ammonium salt of the host solution", choices=("nitrate", "sulfate"))
    host_index: str = option(
        "solution",
        "the host's real index is the one measured on such a solution, or the mean by volume of its salt's and water's",
        choices=("solution", "volume"),
    )
    indices: dict[str, str] | None = option(
        None,
        "other refractive indices: a built-in table, a CSV file or a constant, as CAI=hematite-querry,BC=1.75+0.63i",
        parse=_parse_indices,
        metavar="COMPONENT=TABLE,...",
    )
    coarse_soot: bool = option(False, "also fit black carbon in the coarse mode, as the component CBC")
    components_min_aod: float = option(
        0.4, "mark the components as doubtful where the AOD at 440 nm is lower than this", between=(0, 20)
    )

    def idle_options(self) -> Iterator[tuple[str, str]]:
        yield from super().idle_options()
        if self.mixing == "none":
            for name in "host", "host_index", "indices", "coarse_soot", "components_min_aod":
                yield name, "--mixing none fits no components"
        elif {"FNAS", "CNAS"} <= (self.indices or {}).keys():
            yield "host", "--indices names the salt of both modes"

    def overridden(self, given: dict[str, Any], folder: Path) -> Self:
        """Indices are merged one by one, and an index table is sought beside the settings file first."""
        beside = {name: folder / table for name, table in (self.indices or {}).items()}
        indices = (self.indices or {}) | {name: str(table) for name, table in beside.items() if table.is_file()}
        indices |= ComponentSettings(indices=given.get("indices")).indices or {}
        return super().overridden(given | {"indices": indices or None}, folder)
