"""The closed forms against GPyTorch, scikit-learn and brute force."""

import gpytorch
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from surrogates.fit import Model, fit, restricted_loss
from surrogates.gpytorch_kernel import GPyTorchKernel
from surrogates.kernels import Matern, Nugget, Ridge, Sum, Trend
from surrogates.posterior import Posterior
from surrogates.warps import WARPS

RNG = np.random.default_rng(0)
POINTS, NEW = RNG.standard_normal((25, 3)), 1.5 * RNG.standard_normal((40, 3))
VALUES = np.sin(POINTS[:, 0]) + POINTS[:, 1] * POINTS[:, 2]
LENGTHS = np.array([0.8, 1.7, 2.9])
# A constant of this prior variance is as good as an unknown mean.
VAGUE = 1e7


def matern():
    return Matern(np.log(LENGTHS), 2.0)


def module():
    kernel = gpytorch.kernels.MaternKernel(nu=2.5, ard_num_dims=3).double()
    kernel.lengthscale = torch.tensor(LENGTHS)
    return kernel


def test_the_closed_form_is_gpytorchs_matern():
    theirs = GPyTorchKernel.wrap(module(), 3)
    np.testing.assert_allclose(matern()(NEW, POINTS), theirs(NEW, POINTS), atol=1e-12)


def test_predictions_match_gpytorchs_posterior():
    class Exact(gpytorch.models.ExactGP):
        def forward(self, x):
            covariance = module()(x).to_dense() + VAGUE
            return gpytorch.distributions.MultivariateNormal(
                torch.zeros(len(x)).double(), covariance
            )

    with gpytorch.settings.min_fixed_noise(double_value=1e-9):
        noise = gpytorch.likelihoods.FixedNoiseGaussianLikelihood(torch.full((25,), 2e-9).double())
        theirs = Exact(torch.tensor(POINTS), torch.tensor(VALUES), noise).eval()(torch.tensor(NEW))
    ours = Posterior(matern(), POINTS, VALUES, variance=1.0)
    np.testing.assert_allclose(ours.mean(NEW), theirs.mean.detach(), atol=1e-4)
    covariance = theirs.covariance_matrix.detach()
    np.testing.assert_allclose(ours.covariance(NEW, NEW), covariance, atol=1e-5)


def test_predictions_match_scikit_learns_in_any_number_of_blocks():
    kernel = kernels.Matern(LENGTHS, nu=2.5) + VAGUE
    many = np.tile(NEW, (100, 1))
    regressor = GaussianProcessRegressor(kernel, alpha=1e-9, optimizer=None).fit(POINTS, VALUES)
    ours = Posterior(matern(), POINTS, VALUES, variance=1.0)
    assert len(ours.blocks(len(many))) > 2
    np.testing.assert_allclose(ours.predict(many), regressor.predict(many, True), atol=1e-4)


@pytest.mark.parametrize("kernel", [matern(), GPyTorchKernel.matern(3, 2.0)])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_fitted_model_interpolates_in_any_unit(kernel, unit):
    mean, sd = (
        fit(Model(kernel), POINTS, unit * VALUES).given(POINTS, unit * VALUES).predict(POINTS)
    )
    np.testing.assert_allclose(mean / unit, VALUES, atol=1e-6)
    assert sd.max() < 1e-4 * unit


def test_leave_one_out_and_forecast_errors_match_refits():
    whole = Posterior(matern(), POINTS, VALUES)
    for row in (3, 24):
        rest = np.arange(25) != row
        without = Posterior(matern(), POINTS[rest], VALUES[rest], whole.variance)
        (mean,), (sd,) = without.predict(POINTS[[row]])
        assert [part[row] for part in whole.leave_one_out()] == pytest.approx([mean, sd])
    assert whole.forecast_errors()[-1] == pytest.approx((VALUES[-1] - mean) / sd)


@pytest.mark.parametrize("warp", WARPS)
@pytest.mark.parametrize(
    "kernel",
    [
        Sum.of(matern(), Trend.start(True), Nugget(np.array([-3.0]))),
        Sum.of(Ridge(np.linspace(-1, 1, 6) ** 3, np.eye(3)), Nugget(np.array([-2.0]))),
        GPyTorchKernel.matern(3, 2.0),
    ],
)
def test_the_likelihoods_gradient_matches_differences(kernel, warp):
    def loss(parameters):
        return restricted_loss(kernel.at(parameters[:-1]), POINTS, warp(VALUES, parameters[-1]))

    at = np.append(kernel.parameters, 0.3)
    differences = approx_fprime(at, lambda parameters: loss(parameters)[0], 1e-6)
    np.testing.assert_allclose(loss(at)[1], differences, rtol=1e-3, atol=1e-3)


@settings(max_examples=40)
@given(st.sampled_from(WARPS), st.floats(-5, 2), st.integers(0, 1000))
def test_a_warp_keeps_signs_and_can_be_undone(warp, log_scale, seed):
    y = np.random.default_rng(seed).standard_cauchy(12)
    warped = warp(y, log_scale).values
    np.testing.assert_array_equal(np.sign(warped), np.sign(y))
    np.testing.assert_allclose(warp.undo(warped, y, log_scale), y, rtol=1e-8)


def test_fitting_leaves_the_users_kernel_and_torchs_state_alone():
    own, state = gpytorch.kernels.RBFKernel(ard_num_dims=3), torch.get_rng_state()
    before = own.lengthscale.clone()
    start = GPyTorchKernel.wrap(own, 3)
    assert not np.allclose(fit(Model(start), POINTS, VALUES).kernel.parameters, start.parameters)
    assert torch.equal(own.lengthscale, before)
    assert torch.equal(torch.get_rng_state(), state)
    assert torch.get_default_dtype() == torch.float32
