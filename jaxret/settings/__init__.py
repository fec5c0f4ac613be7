"""The settings of each command, a module a command. Nothing here imports JAX, xarray or pandas."""

import importlib.util

COMMANDS = tuple(
    name
    for name in ("mfrsr", "satellite", "composition", "sky", "joint", "zenith", "forcing", "optics")
    if importlib.util.find_spec(f"{__name__}.{name}")
)
