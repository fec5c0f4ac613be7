"""Why a sky scan has no result. The screening of scans gives most of the reasons, and holds them all."""

from jaxret.prepare.sky.flags import Flag

__all__ = ["Flag"]
