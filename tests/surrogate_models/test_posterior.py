"""The posterior against GPyTorch, scikit-learn and brute force."""

import gpytorch
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import bayesrel as br
from surrogates.covariance import Covariance
from surrogates.features import Features
from surrogates.fit import Model, fit
from surrogates.likelihood import restricted_loss
from surrogates.posterior import BLOCK, Posterior
from surrogates.warps import WORDS, Warp

RNG = np.random.default_rng(0)
POINTS, NEW = RNG.standard_normal((25, 3)), 1.5 * RNG.standard_normal((40, 3))
VALUES = np.sin(POINTS[:, 0]) + POINTS[:, 1] * POINTS[:, 2]
LENGTHS = np.array([0.8, 1.7, 2.9])
# A constant of this prior variance is as good as an unknown mean.
VAGUE = 1e7


def module():
    kernel = gpytorch.kernels.MaternKernel(nu=2.5, ard_num_dims=3).double()
    kernel.lengthscale = torch.tensor(LENGTHS)
    return kernel


def matern():
    return Covariance.of(module(), 3)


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
    many = np.tile(NEW, (200, 1))
    regressor = GaussianProcessRegressor(kernel, alpha=1e-9, optimizer=None).fit(POINTS, VALUES)
    ours = Posterior(matern(), POINTS, VALUES, variance=1.0)
    assert len(many) * len(POINTS) > 2 * BLOCK
    np.testing.assert_allclose(ours.predict(many), regressor.predict(many, True), atol=1e-4)


@pytest.mark.parametrize("kernel", [matern(), Covariance.structural(Features(3))])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_fitted_model_interpolates_in_any_unit(kernel, unit):
    mean, sd = (
        fit(Model(kernel), POINTS, unit * VALUES, 20).given(POINTS, unit * VALUES).predict(POINTS)
    )
    np.testing.assert_allclose(mean / unit, VALUES, atol=1e-4)
    assert sd.max() < 1e-3 * unit


def test_leave_one_out_matches_refits():
    whole = Posterior(matern(), POINTS, VALUES)
    for row in (3, 24):
        rest = np.arange(25) != row
        without = Posterior(matern(), POINTS[rest], VALUES[rest], whole.sds**2)
        (mean,), (sd,) = without.predict(POINTS[[row]])
        assert [part[row] for part in whole.leave_one_out()] == pytest.approx([mean, sd])


def test_the_restricted_likelihood_is_that_of_the_contrasts():
    gram, contrasts = matern().gram(POINTS), np.diff(np.eye(25), axis=0)
    variance = Posterior(matern(), POINTS, VALUES).sds[0] ** 2
    law = stats.multivariate_normal(cov=variance * contrasts @ gram @ contrasts.T)
    loss = restricted_loss(torch.tensor(gram), torch.tensor(VALUES[:, None]), torch.zeros(1))
    assert loss.item() == pytest.approx(-law.logpdf(contrasts @ VALUES))


def test_the_restricted_likelihoods_gradient_is_that_of_finite_differences():
    def loss(root, values):
        return restricted_loss(root @ root.T, values, torch.zeros(2))

    rng = np.random.default_rng(3)
    shapes = (6, 12), (6, 2)
    arguments = [torch.tensor(rng.standard_normal(shape), requires_grad=True) for shape in shapes]
    with torch.enable_grad():
        assert torch.autograd.gradcheck(loss, arguments)


def test_the_default_kernel_is_its_formula_in_fits_and_in_predictions():
    kernel = Covariance.structural(Features(3), length=2.0, variances=(1.0, 0.5, -1.0))
    kernel.module.activate(np.eye(3), directions := np.array([[0.6], [0.0], [-0.3]]))
    phi, (v1, v2, v3, v4, v5) = NEW / np.sqrt(13), np.exp([1.0, 0.5, -1.0, 0.0, -4.0])

    def correlation(points):
        r = np.sqrt(5) * cdist(points, points)
        return (1 + r + r**2 / 3) * np.exp(-r)

    s = phi @ phi.T
    meant = correlation(NEW / (2 * np.sqrt(3))) + v1 * s + v2 * s**2 + v3 * phi**2 @ phi.T**2
    meant += correlation(NEW @ directions) * (v4 + v5 * s)
    np.testing.assert_allclose(kernel.gram(NEW), meant, atol=1e-9)
    inputs = kernel.inputs(NEW)
    np.testing.assert_allclose(kernel.tensor(inputs, inputs).detach(), meant, atol=1e-9)


def test_the_default_kernels_diagonal_is_that_of_its_matrix():
    kernel = Covariance.structural(Features(3), variances=(1.0, 0.5, -1.0))
    kernel.module.activate(np.eye(3), RNG.standard_normal((3, 2)))
    encoded = kernel.encode(NEW)
    np.testing.assert_allclose(kernel(encoded, encoded, True), kernel.gram(NEW).diagonal())


def test_the_least_of_several_margins_has_the_score_of_the_one_nearest_failure():
    columns = np.column_stack([VALUES + 1, 1e6 * (POINTS[:, 2] + 1), 2 - POINTS[:, 0] ** 2])
    apart = [np.divide(*Posterior(matern(), POINTS, y).predict(NEW)) for y in columns.T]
    mean, sd = Posterior(matern(), POINTS, columns).predict(NEW)
    np.testing.assert_allclose(mean / sd, np.min(apart, axis=0), rtol=1e-6)


def test_features_are_the_inputs_and_their_logarithms_whatever_the_dependence():
    laws = [br.lognormal(5, cov=0.3), br.gumbel(100, 20), br.normal(0, 3)]
    inputs = br.Problem(sum, laws, correlation={("x1", "x2"): 0.6})._inputs
    x, (_, logs, values) = inputs.to_physical(NEW), np.hsplit(Features(3, inputs)(NEW), 3)
    for feature, meant in [*zip(values.T, x.T, strict=True), (logs[:, 1], np.log(x[:, 1]))]:
        assert np.corrcoef(feature, meant)[0, 1] > 0.9999
    np.testing.assert_allclose(logs[:, 0], NEW[:, 0], atol=0.01)


@given(st.sampled_from(list(WORDS)), st.floats(-5, 2), st.floats(0.1, 2), st.integers(0, 1000))
@settings(max_examples=40)
def test_a_warp_keeps_signs_and_can_be_undone(kind, log_scale, power, seed):
    y = np.random.default_rng(seed).standard_normal(12)
    warp = Warp(kind, None, log_scale, power * (-1) ** seed).beyond(y)
    np.testing.assert_array_equal(np.sign(warp(y)), np.sign(y))
    np.testing.assert_allclose(warp.undo(warp(y)), y, rtol=1e-6)


def test_fitting_leaves_the_users_kernel_and_torchs_state_alone():
    own, state = gpytorch.kernels.RBFKernel(ard_num_dims=3), torch.get_rng_state()
    before = own.lengthscale.clone()
    fitted = fit(Model(Covariance.of(own, 3)), POINTS, VALUES, 20).covariance.module
    assert not torch.allclose(fitted.lengthscale, before.double())
    assert torch.equal(own.lengthscale, before)
    assert torch.equal(torch.get_rng_state(), state)
    assert torch.get_default_dtype() == torch.float32
