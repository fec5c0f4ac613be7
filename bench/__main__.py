"""Run every benchmark, or those named: `python -m bench [NAME...]`.

Each gets a process of its own, so that none inherits another's compilations or peak memory.
"""

import argparse
import os
import platform
import subprocess
import sys
from importlib import metadata
from pathlib import Path

FOLDER = Path(__file__).parent


def benchmarks() -> list[str]:
    """The modules here that can be run, as against those that only serve them."""
    scripts = [path for path in FOLDER.glob("[a-z]*.py") if '__name__ == "__main__"' in path.read_text()]
    return sorted(path.stem for path in scripts)


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    processor = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())
    # In another process, or this one would hold the GPU's memory while the benchmarks run.
    ask = "import jax; print(', '.join(device.device_kind for device in jax.local_devices()))"
    devices = subprocess.check_output([sys.executable, "-c", ask], text=True).strip()
    packages = ", ".join(f"{name} {metadata.version(name)}" for name in ("jaxret", "jax", "nanodisort", "sasktran2"))
    return (
        f"{processor}, {os.cpu_count()} cores; JAX devices: {devices}\nPython {platform.python_version()}, {packages}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(benchmarks())}")
    names = parser.parse_args().names or benchmarks()
    if unknown := set(names) - set(benchmarks()):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}; there are {', '.join(benchmarks())}")
    print(describe_machine())
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        if subprocess.call([sys.executable, "-m", f"bench.{name}"], cwd=FOLDER.parent):
            failed.append(name)
    if failed:
        print(f"\nFailed: {', '.join(failed)}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
