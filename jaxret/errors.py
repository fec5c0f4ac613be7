"""What jaxret raises and warns with when the fault is in its input."""

__all__ = ["InputError", "InputWarning"]


class InputError(ValueError):
    """A file or setting that cannot be used. The message names it and the cause."""


class InputWarning(UserWarning):
    """Something in the input was skipped or assumed. The message names the file and what was done."""
