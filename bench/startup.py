"""How long a user waits for `jaxret --help`, and for a small MFRSR table before and after it is compiled."""

import tempfile
from pathlib import Path

from .timing import command_cost

COLUMNS = {
    "wavelength_nm": 340,
    "sza_deg": 40,
    "dd_ratio": 1.6,
    "aod": 0.6,
    "real_index": 1.5,
    "fine_volume": 0.03,
    "fine_radius_um": 0.15,
    "fine_sigma": 0.45,
    "coarse_volume": 0.4,
    "coarse_radius_um": 2.0,
    "coarse_sigma": 0.6,
    "pressure_hpa": 770,
    "albedo": 0.05,
    "layer_height_km": 2,
    "layer_width_km": 1,
    "ozone_du": 290,
}
ROWS = 100


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        row = ",".join(map(str, COLUMNS.values()))
        Path(folder, "table.csv").write_text("\n".join([",".join(COLUMNS), *[row] * ROWS, ""]))
        print(f"jaxret --help: {min(command_cost(folder, '--help').wall_s for _ in range(5)):.2f} s")
        first, *later = (command_cost(folder, "mfrsr", "table.csv").wall_s for _ in range(4))
    print(f"jaxret mfrsr on {ROWS} rows: {first:.1f} s the first time, then {min(later):.1f} s")


if __name__ == "__main__":
    main()
