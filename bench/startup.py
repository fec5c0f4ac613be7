"""How long a user waits for `jaxret --help`, and for a few observations before and after they are compiled."""

import tempfile
from pathlib import Path

from .timing import command_cost

INPUTS = Path(__file__).parents[1] / "tests" / "released" / "inputs"
RUNS = {"mfrsr": "mfrsr-table.csv", "satellite": "satellite-table.csv", "composition": "polarimeter.sdat"}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print(f"jaxret --help: {min(command_cost(folder, '--help').wall_s for _ in range(5)):.2f} s")
    for command, name in RUNS.items():
        with tempfile.TemporaryDirectory() as folder:
            first, *later = (command_cost(folder, command, str(INPUTS / name)).wall_s for _ in range(4))
        print(f"jaxret {command} on a few observations: {first:.1f} s the first time, then {min(later):.1f} s")


if __name__ == "__main__":
    main()
