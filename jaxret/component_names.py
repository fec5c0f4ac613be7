"""The components of Li et al. (2019). In each size mode the inclusions come first, then the host's salt and water."""

FINE = ("BC", "BrC", "FNAI", "FNAS", "FAWC")
COARSE = ("CAI", "CNAI", "CNAS", "CAWC")
COMPONENTS = FINE + COARSE
COARSE_SOOT = "CBC"  # not in the paper; it has the index of BC

MEANINGS = {
    "BC": "black carbon",
    "BrC": "brown carbon",
    "FNAI": "fine insoluble",
    "FNAS": "fine salt",
    "FAWC": "fine water",
    "CAI": "iron oxide",
    "CNAI": "coarse insoluble",
    "CNAS": "coarse salt",
    "CAWC": "coarse water",
    COARSE_SOOT: "coarse black carbon",
}
