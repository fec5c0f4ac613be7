"""Write the interface snapshot, the inputs and the stored results. Only a released commit may write them.

Copy this folder into a checkout of that commit, and run there:

    python -m tests.released.write [interface] [inputs] [CASE...]

With no argument it writes everything. Never run it on later code to make a failing test pass.
"""

import json
import sys

import jaxret
from tests.released import interface, simulate
from tests.released.cases import CASES, INPUTS, RESULTS


def write_interface() -> None:
    """One line for each name and each command, so that a difference can be read."""
    sections = (
        f'"{section}": {{\n' + ",\n".join(f'"{key}": {json.dumps(value)}' for key, value in items.items()) + "\n}"
        for section, items in interface.snapshot().items()
    )
    interface.SNAPSHOT.write_text("{" + ",\n".join(sections) + "}\n")


def write_results(name: str) -> None:
    CASES[name].run(path := RESULTS / f"{name}.nc")
    jaxret.write_result(jaxret.read_result(path), path.with_suffix(".csv"))


if __name__ == "__main__":
    for folder in INPUTS, RESULTS:
        folder.mkdir(exist_ok=True)
    for part in sys.argv[1:] or ["interface", "inputs", *CASES]:
        if part == "interface":
            write_interface()
        elif part == "inputs":
            simulate.write_all()
        else:
            write_results(part)
