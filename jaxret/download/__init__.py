"""`jaxret fetch`: AERONET's web service. This is the only part of jaxret that downloads anything."""
