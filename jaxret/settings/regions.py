"""A part of the Earth to keep: a box, or a circle around a place."""

from typing import Any, NamedTuple

from jaxret.settings.values import require_between, to_numbers, to_text


class Box(NamedTuple):
    """From `west_deg` eastward to `east_deg`, so across the date line if the west is the larger."""

    south_deg: float
    west_deg: float
    north_deg: float
    east_deg: float

    @classmethod
    def parse(cls, value: Any) -> "Box":
        """From four numbers, or the text `SOUTH,WEST,NORTH,EAST`."""
        if len(numbers := to_numbers(value)) != 4:
            raise ValueError(f"give SOUTH,WEST,NORTH,EAST in degrees, such as 13,2,14,3.5, not {value!r}")
        box = cls(*numbers)
        for latitude, longitude in box[:2], box[2:]:
            _require_position(latitude, longitude)
        if box.south_deg >= box.north_deg or box.west_deg == box.east_deg:
            raise ValueError(f"{box} is empty; the order is SOUTH,WEST,NORTH,EAST")
        return box

    def holds(self, latitude_deg: Any, longitude_deg: Any) -> Any:
        """Which of these places, as arrays, lie inside."""
        width_deg = (self.east_deg - self.west_deg) % 360 or 360
        between = (latitude_deg >= self.south_deg) & (latitude_deg <= self.north_deg)
        return between & ((longitude_deg - self.west_deg) % 360 <= width_deg)

    def __str__(self) -> str:
        return ",".join(map(to_text, self))


class Near(NamedTuple):
    """Within a distance of a place."""

    latitude_deg: float
    longitude_deg: float
    radius_km: float

    @classmethod
    def parse(cls, value: Any) -> "Near":
        """From three numbers, or the text `LAT,LON,KM`."""
        if len(numbers := to_numbers(value)) != 3:
            raise ValueError(f"give LAT,LON,KM, such as 13.5,2.7,20, not {value!r}")
        _require_position(*numbers[:2])
        require_between(numbers[2], 0.1, 20_000, "the distance in km")
        return cls(*numbers)

    def holds(self, latitude_deg: Any, longitude_deg: Any) -> Any:
        """Which of these places, as arrays, lie inside."""
        from jaxret.geometry import distance_km  # here, so that --help does not wait for NumPy

        return distance_km(latitude_deg, longitude_deg, self.latitude_deg, self.longitude_deg) <= self.radius_km

    def __str__(self) -> str:
        return ",".join(map(to_text, self))


def _require_position(latitude_deg: float, longitude_deg: float) -> None:
    require_between(latitude_deg, -90, 90, "a latitude")
    require_between(longitude_deg, -180, 360, "a longitude")
