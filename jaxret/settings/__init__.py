"""The settings of each command, a module a command. Nothing here imports JAX, xarray or pandas."""
