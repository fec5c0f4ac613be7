"""`jaxret grid`: maps from many results. Nothing here imports JAX."""
