import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

from jaxret.inverse import LevenbergMarquardt
from jaxret.inverse.marginals import marginals
from jaxret.inverse.multipixel import BlockJacobian
from jaxret.inverse.neighbours import couple_neighbours, prior_shares
from jaxret.inverse.stepwise import fit_stepwise
from jaxret.inverse.tied_blocks import TiedBlocks, Ties
from jaxret.inverse.tiles import blend, cut_tiles

RANDOM = np.random.default_rng(0)
GRID = np.array([(x, y, t) for t in (0, 1, 4.5) for y in range(2) for x in range(3)])
POSITION = np.vstack([np.delete(GRID, [1, 10], axis=0), [9, 9, 9]])  # two gaps, and one pixel on its own
SIGMA = np.array([[0.1, np.inf, 0.3], [0.1, np.inf, 0.2], [np.inf, 0.05, 1.0]])
COUPLING = couple_neighbours(POSITION, SIGMA)
BLOCKS = RANDOM.normal(size=(len(POSITION), 5, 3))
UNBOUNDED = np.full(3, -np.inf), np.full(3, np.inf)


def dense(blocks, coupling):
    pixels, _, unknowns = blocks.shape
    differences = np.eye(pixels)[coupling.first] - np.eye(pixels)[coupling.second]
    ties = coupling.weight.reshape(-1, 1) * np.kron(differences, np.eye(unknowns))
    return np.vstack([scipy.linalg.block_diag(*blocks), ties])


def test_ties_respect_gaps_and_uneven_steps():
    coupling = couple_neighbours(np.array([[4.0], [0.0], [1.0], [8.0]]), np.array([[0.5]]))
    assert list(zip(coupling.first, coupling.second, strict=True)) == [(1, 2), (2, 0), (0, 3)]
    np.testing.assert_allclose(coupling.weight[:, 0], 2 / np.sqrt([1, 3, 4]))
    assert len(POSITION) - 1 not in np.concatenate([COUPLING.first, COUPLING.second])


def test_the_block_jacobian_is_the_dense_one():
    matrix = dense(BLOCKS, COUPLING)
    x, damping, residuals = RANDOM.normal(size=(17, 3)), RANDOM.uniform(size=(17, 3)), RANDOM.normal(size=len(matrix))
    with jax.enable_x64():
        results = jax.jit(lambda j, x: (j.apply(x), j.transpose_apply(residuals), j.solve(x, damping)))(
            BlockJacobian(BLOCKS, COUPLING), x
        )
    solved = np.linalg.solve(matrix.T @ matrix + np.diag(damping.ravel()), x.ravel())
    for result, expected in zip(results, (matrix @ x.ravel(), residuals @ matrix, solved), strict=True):
        np.testing.assert_allclose(np.asarray(result).ravel(), expected, atol=1e-6)


@pytest.mark.parametrize("alike", [[], [POSITION[:, 2], POSITION[:, 0] + 10 * POSITION[:, 1]]])
def test_the_numpy_blocks_are_the_dense_matrix(alike):
    random, matrix, jacobian = (
        np.random.default_rng(1),
        dense(BLOCKS, COUPLING),
        TiedBlocks(BLOCKS, Ties.of(COUPLING, 17, alike)),
    )
    x, damping, residuals = random.normal(size=(17, 3)), random.uniform(size=(17, 3)), random.normal(size=len(matrix))
    np.testing.assert_allclose(jacobian.apply(x), matrix @ x.ravel())
    np.testing.assert_allclose(jacobian.transpose_apply(residuals).ravel(), residuals @ matrix)
    solved = np.linalg.solve(matrix.T @ matrix + np.diag(damping.ravel()), x.ravel())
    np.testing.assert_allclose(jacobian.solve(x, damping).ravel(), solved, atol=1e-5)


def test_a_model_that_fails_stops_its_own_group_only():
    def residuals(x, pixels):
        return np.einsum("prx,px->pr", BLOCKS[pixels], x) - np.where(pixels[:, None] == 0, np.nan, 1)

    fit = fit_stepwise(
        residuals, lambda _, at: BLOCKS[at], COUPLING, np.ones((17, 3)), UNBOUNDED, lambda _: LevenbergMarquardt()
    )
    assert list(np.flatnonzero(fit.converged)) == [16]


def test_a_nonlinear_fit_finds_the_minimum_of_the_dense_problem():
    measured = RANDOM.normal(size=(17, 5))
    fit = fit_stepwise(
        lambda x, pixels: np.einsum("prx,px->pr", BLOCKS[pixels], np.sinh(x)) - measured[pixels],
        lambda x, pixels: BLOCKS[pixels] * np.cosh(x)[:, None],
        COUPLING,
        np.ones((17, 3)),
        UNBOUNDED,
        lambda pixels: LevenbergMarquardt(rtol=0, atol=1e-10),
    )
    matrix = dense(BLOCKS, COUPLING)
    own, ties = matrix[: measured.size], matrix[measured.size :]
    expected = scipy.optimize.least_squares(
        lambda x: np.concatenate([own @ np.sinh(x) - measured.ravel(), ties @ x]), np.ones(51), ftol=1e-14
    )
    assert fit.converged.all()
    np.testing.assert_allclose(fit.x.ravel(), expected.x, atol=1e-4)


def test_errors_include_the_coupling():
    information, prior = BLOCKS.mT @ BLOCKS, np.broadcast_to(np.diag([1.0, 4.0, 0.5]), (17, 3, 3))
    matrix = dense(BLOCKS, COUPLING)
    covariance = np.linalg.inv(matrix.T @ matrix + scipy.linalg.block_diag(*prior))
    kernel = covariance @ scipy.linalg.block_diag(*information)
    result = marginals(information, prior, COUPLING)
    np.testing.assert_allclose(result.covariance, np.einsum("pxpy->pxy", covariance.reshape(17, 3, 17, 3)), atol=1e-12)
    np.testing.assert_allclose(result.averaging_kernel, kernel.reshape(17, 3, 17, 3).sum(axis=2), atol=1e-10)


def test_the_response_to_a_change_is_that_of_the_dense_problem():
    matrix, change = dense(BLOCKS, COUPLING), np.random.default_rng(1).normal(size=(17, 5, 2))
    information = BLOCKS.mT @ BLOCKS
    expected = np.linalg.lstsq(matrix, np.pad(change.reshape(-1, 2), ((0, COUPLING.weight.size), (0, 0))))[0]
    plain, result = (marginals(information, 0 * information, COUPLING, other=x) for x in (None, BLOCKS.mT @ change))
    np.testing.assert_allclose(result.moves.reshape(-1, 2), expected, atol=1e-10)
    np.testing.assert_allclose(result.covariance, plain.covariance)


@pytest.mark.parametrize("step_sigma", [np.inf, 1e-4])
def test_an_error_that_lasts_does_not_average_out(step_sigma):
    # Twenty readings of one number, all off by the same error of 1: tied or not, the answer is off by 1.
    coupling = couple_neighbours(np.arange(20.0)[:, None], np.array([[step_sigma]]))
    ones = np.ones((20, 1, 1))
    np.testing.assert_allclose(np.sqrt(marginals(ones, 0 * ones, coupling, ones).covariance), 1, rtol=0.03)


def test_tied_pixels_share_one_prior():
    coupling = couple_neighbours(np.arange(4.0)[:, None], np.array([[1e-4, np.inf]]))
    np.testing.assert_allclose(prior_shares(coupling, 4, np.ones(2)), [[0.25, 1]] * 4, rtol=1e-6)


def test_tiles_leave_no_seam():
    position = np.array([(x, y) for y in range(24) for x in range(24)], float)
    measured = np.sin(position[:, 0] / 5) + RANDOM.normal(0, 0.3, len(position))
    coupling = couple_neighbours(position, np.full((2, 1), 0.15))

    def solved(members):
        matrix = dense(np.full((members.size, 1, 1), 1 / 0.3), coupling.among(members))
        return np.linalg.solve(matrix.T @ matrix, measured[members] / 0.3**2)

    def worst_kink(overlap):
        tiles = cut_tiles(position, 12, overlap)
        assert max(tile.members.size for tile in tiles) <= 144
        error = blend(tiles, [solved(tile.members) for tile in tiles], len(position)) - whole
        return np.abs(error[coupling.first] - error[coupling.second]).max()

    whole = solved(np.arange(len(position)))
    usual_step = np.std(whole[coupling.first] - whole[coupling.second])
    assert worst_kink(4) < 0.5 * usual_step < 2 * usual_step < worst_kink(0)


@pytest.mark.parametrize("size", [3, 5, 100])
def test_blending_keeps_what_all_tiles_agree_on(size):
    position = RANDOM.integers(0, 12, (200, 3)).astype(float)
    tiles = cut_tiles(position, size, 1)
    np.testing.assert_allclose(blend(tiles, [{"x": position[tile.members]} for tile in tiles], 200)["x"], position)
