"""Shadowband records: calibrated, screened for cloud, and set beside the sun, the gases and AERONET's AOD."""

from .record import Record, prepare_shadowband
from .screening import Verdict

__all__ = ["Record", "Verdict", "prepare_shadowband"]
