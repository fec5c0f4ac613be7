from functools import partial

import numpy as np
import pytest
import xarray as xr

from jaxret._shipped import TABLES
from jaxret.particles import Kernels, Lognormal, bulk_optics, load_kernels
from luts import command
from luts.spheroids.build import SpheroidBuild
from luts.spheroids.mixtures import SHIPPED, read_mixture
from luts.work import Piece, compute_missing


@pytest.mark.slow
def test_a_users_table_of_round_spheroids_matches_the_sphere_table(tmp_path, monkeypatch):
    """The whole route: few indices, their interpolation, the join to rays, the file, and its reader."""
    monkeypatch.setattr(command, "SpheroidBuild", partial(SpheroidBuild, ray_count=2**11))
    (shapes := tmp_path / "round.csv").write_text("axis_ratio,weight\n1,3\n2,0\n")
    assert command.main(["--shapes", str(shapes), "--workers", "1", "--work", str(tmp_path / "work")]) == 0

    kernels = load_kernels(tmp_path / "round.nc", "exact", moments=2, stokes=3, phase=True)
    for radius_um, n, k in (0.08, 1.47, 0.01), (0.6, 1.57, 0.0), (2.0, 1.53, 0.002), (3.0, 1.42, 0.03):
        ours, mie = (
            bulk_optics(tables, Lognormal(1.0, radius_um, 0.6), 440.0, n, k)
            for tables in (Kernels(None, kernels.spheroid), Kernels(None, kernels.sphere))
        )
        assert ours.extinction == pytest.approx(float(mie.extinction), rel=0.01)
        assert abs(ours.ssa - mie.ssa) < 0.003
        assert abs(ours.asymmetry - mie.asymmetry) < 0.005
        # Farther round, a lone sphere has sharp features that this route blurs: a limit in docs/particles.md.
        forward = np.array(ours.angle_deg) <= 40
        np.testing.assert_allclose(ours.phase[forward, 0], mie.phase[forward, 0], rtol=0.05)


def test_an_interrupted_build_continues(tmp_path):
    computed = []

    def compute(number):
        computed.append(number)
        if computed == [0, 1]:
            raise KeyboardInterrupt
        return {"value": np.array(number)}

    pieces = [Piece(f"piece{number}", partial(compute, number), 1.0) for number in range(3)]
    with pytest.raises(KeyboardInterrupt):
        compute_missing(pieces, tmp_path, workers=1)
    assert [path.name for path in tmp_path.iterdir()] == ["piece0.npz"]
    compute_missing(pieces, tmp_path, workers=1)
    assert computed == [0, 1, 1, 2]
    assert [piece.load(tmp_path)["value"] for piece in pieces] == [0, 1, 2]


def test_pieces_are_computed_in_other_processes(tmp_path):
    pieces = [Piece(f"piece{number}", partial(dict, value=np.array(number)), 1.0) for number in range(3)]
    compute_missing(pieces, tmp_path, workers=2)
    assert [piece.load(tmp_path)["value"] for piece in pieces] == [0, 1, 2]


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ("axis_ratio,weight\n2,1\n5,1\n", [], "row 2: axis_ratio must be from 1/3 to 3"),
        ("axis_ratio,weight\n2,-1\n", [], "row 1: weight must be"),
        ("axis_ratio,weight\n2,0\n", [], "all weights are 0"),
        ("axis_ratio,share\n2,1\n", [], "weight"),
        ("axis_ratio,weight\n2,1\n", ["--largest-exact", "2"], "must be from 6 to 45"),
        ("axis_ratio,weight\n2,1\n", ["-o", "no/such/folder/table.nc"], "cannot be written"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(tmp_path, capsys, rows, options, cause):
    (shapes := tmp_path / "shapes.csv").write_text(rows)
    assert command.main(["--shapes", str(shapes), "--work", str(tmp_path / "work"), *options]) == 2
    assert cause in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [shapes]


def test_repeated_ratios_are_merged_and_weights_normalised(tmp_path):
    (shapes := tmp_path / "shapes.csv").write_text("axis_ratio,weight\n2,1\n0.5,2\n2,5\n")
    assert [(shape.axis_ratio, weight) for shape, weight in read_mixture(shapes).shapes] == [(0.5, 0.25), (2, 0.75)]


@pytest.mark.parametrize("mixture", SHIPPED, ids=lambda mixture: mixture.name)
def test_shipped_tables_are_physical_and_smooth_across_the_join(mixture):
    with xr.open_dataset(TABLES / f"{mixture.name}.nc") as table:
        assert table.attrs["largest_exact_size_parameter"] == SpheroidBuild(mixture).largest_exact
        np.testing.assert_allclose(table.attrs["volume_weights"], [weight for _, weight in mixture.shapes])
        assert (table.f11 > 0).all()
        assert (abs(table.ratio) <= 1).all()
        for absorption in table.absorption, table.absorption_aeronet:
            assert (absorption.isel(k=0) == 0).all()
            assert (absorption.isel(k=slice(1, None)) > 0).all()
        # The last node is a mean over half a hat.
        large = table.sel(size_parameter=slice(25, 900))
        efficiency = (large.scattering + large.absorption) * large.size_parameter / 0.75
        asymmetry = large.greek.isel(moment=1, coefficient=0) / 3
        assert abs(efficiency.diff("size_parameter", 2)).max() < 0.06
        assert abs(asymmetry.diff("size_parameter", 2)).max() < 0.02


def test_all_tables_together_stay_under_40_megabytes():
    assert sum(path.stat().st_size for path in TABLES.iterdir()) < 40e6
