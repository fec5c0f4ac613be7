"""From what the readers give to what the forward model takes: place, air, ground, shape, collocation and screening."""
