"""The runs whose results, as the release gave them, are stored in results/."""

import contextlib
import shlex
from dataclasses import dataclass, field
from pathlib import Path

from jaxret.cli import main

INPUTS = Path(__file__).with_name("inputs")
RESULTS = Path(__file__).with_name("results")


@dataclass(frozen=True)
class Case:
    """One command on files in inputs/.

    Attributes:
        arguments: The command line that the release ran.
        tolerance: The largest relative change of a number. An iterative fit has a wider one, as it may stop anywhere
            near its minimum.
        restoring: Options that the release did not have, which bring back a default that has since been corrected.
        substitutes: Inputs to run on in place of the release's, from which today's code takes the values that the
            release took.
        corrected: Variables that the release got wrong and that no option restores, each with the reason. They must
            keep their dimensions, but not their values.
    """

    arguments: str
    tolerance: float = 1e-5
    restoring: str = ""
    substitutes: dict[str, str] = field(default_factory=dict)
    corrected: dict[str, str] = field(default_factory=dict)

    @property
    def command(self) -> str:
        return self.arguments.split()[0]

    def run(self, output: Path, as_released: bool = True) -> None:
        """Run the release's own command line, or the one that should give the same numbers today."""
        words = shlex.split(self.arguments)
        if not as_released:
            words = [*(self.substitutes.get(word, word) for word in words), *shlex.split(self.restoring)]
        with contextlib.chdir(INPUTS):
            status = main([*words, "-o", str(output)])
        assert status == 0


# The release ignored the ultraviolet channels beside a sky scan, and so got another AOD at 440 nm than `mfrsr` did.
_WITHOUT_ULTRAVIOLET = {"aeronet-aod.txt": "aeronet-aod-visible.txt"}
_FROM_THE_BUDGET = (
    *("ssa_error", "k_uncertainty", "aaod_uncertainty"),
    *(
        f"{name}{period}_uncertainty"
        for name in ("ssa", "absorption_angstrom_exponent")
        for period in ("", "_30min", "_daily", "_monthly")
    ),
)
# With that one fault mended, the release gives today's values of these to 1e-13.
_MOVED_BY_THE_KNOT = (
    *("dvdlnr", "dvdlnr_uncertainty", "dvdlnr_averaging_kernel", "aod_residual"),
    *("coarse_radius_um_uncertainty", "fine_sigma_uncertainty", "f11_uncertainty"),
)

CASES = {
    "mfrsr-table": Case(
        "mfrsr mfrsr-table.csv",
        restoring="--shape-error 0",
    ),
    "mfrsr-record": Case(
        "mfrsr mfrsr-record.csv --aeronet aeronet-aod.txt aeronet-inversions.txt",
        restoring="--aureole-aod 0.2 --shape-error 0 --drift-error 0",
        corrected=dict.fromkeys(_FROM_THE_BUDGET, "the AOD term left out that a recomputed beam moves with the AOD"),
    ),
    "satellite-table": Case(
        "satellite satellite-table.csv --streams 4",
        restoring="--shape-error 0",
    ),
    "satellite-pixels": Case(
        "satellite satellite-pixels.csv --aeronet aeronet-aod.txt aeronet-inversions.txt --streams 4",
        restoring="--dust-shape omi --shape-error 0 --no2-du 0",
    ),
    "sky": Case(
        "sky sky.csv --aeronet aeronet-aod.txt --albedo 440=0.05,870=0.25 --streams 4",
        substitutes=_WITHOUT_ULTRAVIOLET,
        tolerance=1e-3,
        restoring="--solar-spectrum g173 --solar-spectrum-error 0 --albedo-error 0 --pointing-error-deg 0",
        corrected=dict.fromkeys(_MOVED_BY_THE_KNOT, "the release misread its tables at the first guess, n = 1.5"),
    ),
    "zenith": Case(
        "zenith zenith.csv --aeronet aeronet-aod.txt --albedo 440=0.05,870=0.25 --streams 4",
        restoring="--solar-spectrum g173",
    ),
    "composition-sdata": Case(
        "composition polarimeter.sdat --streams 4",
        tolerance=1e-3,
        restoring="--host-index volume",
    ),
    "composition-sky": Case(
        "composition sky.csv --aeronet aeronet-aod.txt --albedo 440=0.05,870=0.25 --streams 4",
        substitutes=_WITHOUT_ULTRAVIOLET,
        tolerance=1e-3,
        restoring="--solar-spectrum g173 --host-index volume --coarse-soot",
        corrected={
            f"volume_{kind}{end}": "the release counted coarse soot within CAI, the iron oxide"
            for kind in ("fraction", "concentration")
            for end in ("", "_uncertainty")
        },
    ),
    "forcing-table": Case(
        "forcing forcing-table.csv --streams 4",
        restoring="",
    ),
    "forcing-inversions": Case(
        "forcing aeronet-inversions.txt --aeronet aeronet-aod.txt --streams 4 --daily-steps 2",
        restoring="",
    ),
    "optics-table": Case(
        "optics optics-table.csv",
        restoring="",
    ),
    "optics-inversions": Case(
        "optics aeronet-inversions.txt --wavelengths-nm 532",
        restoring="",
    ),
}


def cases_of(command: str) -> list[str]:
    return [name for name, case in CASES.items() if case.command == command]
