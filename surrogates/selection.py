"""Model selection: the warp, noise and active subspace that the evidence supports."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch

from surrogates import tuning
from surrogates.arrays import Floats, squared_distances
from surrogates.calibration import local_gain
from surrogates.covariance import Covariance
from surrogates.features import Features
from surrogates.fit import Model, fit, power_penalty
from surrogates.kernels import StructuralKernel
from surrogates.likelihood import restricted_loss
from surrogates.warps import LOG_SCALES, LOGARITHM, WORDS, Warp

# Up to this many inputs the runs alone can find an active subspace; beyond, it takes gradients.
FEW_INPUTS = 10
MOST_DIRECTIONS = 3
TRENDS = (4.0, 0.0, 0.0)  # the log-variances that a fit starts from
# The likelihood has several peaks in a warp's parameters, so a fit starts from the best of these.
GRID = np.meshgrid(np.r_[LOG_SCALES[0] : -6 : 3, -6 : LOG_SCALES[1] : 0.5], [-1, LOGARITHM, 2])


class Selector:
    """Holds the best model of one output so far, and compares others with it.

    `own` is the user's covariance, for which only the warp is chosen.
    """

    def __init__(self, features: Features, own: Covariance | None = None, plain: bool = False):
        self._features, self._own, self._plain = features, own, plain
        dimension = features.dimension
        self._basis = np.eye(dimension) if dimension <= FEW_INPUTS else np.empty((dimension, 0))
        self._turn = self._fitted = self._selected = 0
        self.model = Model(own or Covariance.structural(features, variances=TRENDS))
        # Minus the log-evidence of the model, with the penalty of its form.
        self.cost = np.inf

    def update(
        self,
        points: Floats,
        values: Floats,
        everything: tuple[Floats, Floats] | None = None,
        *,
        refit: bool = False,
        basis: Floats | None = None,
    ) -> None:
        """Refit, and compare forms, if the runs have grown enough since that was last done.

        `values` (n,) or (n, k) may be a part of `everything`, for which the warp must hold too.
        `basis` (d, s) spans the measured gradients.
        """
        self._all = everything or (points, values)
        count, measured = len(self._all[0]), basis is not None and basis.shape != self._basis.shape
        select = measured or count >= tuning.SELECTION_GROWTH * self._selected
        if not self._warpable(values) and self.model.warp != Warp():
            self.model, refit = Model(self.model.covariance), True
        refit |= not self.model.warp.holds(self.model.divided(*self._all))
        if not (refit or select or count >= tuning.REFIT_GROWTH * self._fitted):
            return
        self.cost, self._fitted = np.inf, count
        self._try(self.model, points, values)
        first, self._selected = self._selected == 0, count if select else self._selected
        if select and not (first and self._plain):  # most pieces are dropped after one fit
            self._basis = self._basis if basis is None else basis
            for rival in self._rivals(points, values.reshape(len(points), -1), measured):
                self._try(rival, points, values)
        elif refit and not (self._own or self.model.covariance.noise) and _latest_is_twin(points):
            self._try(self._with_noise(points, values), points, values)

    @property
    def rank(self) -> int:
        return _rank(self.model)

    def __str__(self) -> str:
        kernel = "the given kernel" if self._own else "Matern 5/2"
        along = f", with {self.rank} active direction{'s' * (self.rank > 1)}" * (self.rank > 0)
        noise = ", with noise" * (self.model.covariance.noise > 0)
        warp, space = self.model.warp, self._features.space
        over = f"over {space.names[warp.divisor]}, " if space and warp.divisor is not None else ""
        return f"{kernel} on the margin {over}{WORDS[warp.kind]}{along}{noise}"

    def _try(self, start: Model, points: Floats, values: Floats) -> None:
        """Fit a model, and keep it if it is the best."""
        model = replace(start, warp=start.warp.beyond(start.divided(*self._all)))
        penalty = _penalty(model)
        model = fit(model, points, values, tuning.ITERATIONS, goal=self.cost - penalty)
        cost = model.loss + penalty
        if model.covariance.noise:
            # Noise is alike everywhere. Uneven errors come from a jump, which noise would blur.
            cost += 3 * local_gain(model.given(points, values))
        if cost < self.cost or self.cost == np.inf:
            self.model, self.cost = model, cost

    def _rivals(self, points: Floats, values: Floats, measured: bool) -> Iterator[Model]:
        """Models that differ in one respect from whichever is the best by then."""
        self._turn += 1
        if noisy := self.model.covariance.noise > 0:
            yield replace(self.model, covariance=replace(self.model.covariance, noise=0.0))
        if self._exact(points, values):
            return
        yield from self._best_warps(points, values)
        if self._own or self._exact(points, values):
            return
        if not noisy and len(points) >= self._features.dimension + 10:
            yield self._with_noise(points, values)
        span = self._basis.shape[1]
        most = min(span - 1, MOST_DIRECTIONS) if span == self._features.dimension else span
        # An active subspace can be turned to fit any handful of points.
        ranks = [r for r in range(1, most + 1) if len(points) >= 14 + 2 * span * r]
        if ranks and not self._plain and self._features.dimension > 2:
            rank = ranks[-1 if measured else self._turn % len(ranks)]
            yield self._with_subspace(rank, points, values)

    def _exact(self, points: Floats, values: Floats) -> bool:
        posterior = self.model.given(points, values)
        errors = posterior.observed - posterior.leave_one_out()[0]
        return bool(errors.std() <= tuning.EXACT * posterior.observed.std())

    def _warpable(self, values: Floats) -> bool:
        """Whether the likelihood can judge a warp: too few or tied values can fool it."""
        return not self._plain and len(np.unique(values, axis=0)) >= max(6, 0.7 * len(values))

    def _best_warps(self, points: Floats, values: Floats) -> list[Model]:
        """The most promising other warp under the present covariance, and under fresh ones.

        A fresh start can also leave a poor local optimum.
        """
        warps = list(self._warps(points, values)) if self._warpable(values) else [Warp()]
        now = self.model.warp.kind, self.model.warp.divisor
        others = [warp for warp in warps if (warp.kind, warp.divisor) != now]
        mixes = (0.0, 1.0) if self._features.curved else (0.5,)
        fresh = [Covariance.structural(self._features, mix=mix, variances=TRENDS) for mix in mixes]
        values = values[:, :: 1 + values.shape[1] // 4]
        best = self._screened([self._own] if self._own else fresh, warps, points, values)
        rivals = [best]
        if others:
            warm = self._screened([self.model.covariance], others, points, values)
            present = self._screened([self.model.covariance], [self.model.warp], points, values)
            # Further behind than this under the present covariance, no refit could save it.
            if warm.loss < present.loss + 3 + 0.1 * len(points):
                rivals.append(warm)
        return rivals

    def _warps(self, points: Floats, values: Floats) -> Iterator[Warp]:
        yield from map(Warp, WORDS)
        if self._own is None and self._features.divisors.any():
            # A capacity raises the margin, and a demand lowers it.
            ratios, least = self._features.ratios(points), values.min(axis=1)
            ranks = least.argsort().argsort() - (len(least) - 1) / 2
            trends = ranks @ (ratios - ratios.mean(axis=0)) / (ratios.std(axis=0) + 1e-300)
            for warp in (Warp("capacity"), Warp("demand")):
                for column in np.argsort(-warp.side * trends)[: tuning.MOST_DIVISORS]:
                    if self._features.divisors[column]:
                        yield replace(warp, divisor=int(column))

    def _screened(
        self, covariances: list[Covariance], warps: list[Warp], points: Floats, values: Floats
    ) -> Model:
        """The best pair, with the warp's parameters from a grid and the covariance as it is."""
        log_scales, powers = (torch.from_numpy(axis.ravel()) for axis in GRID)
        candidates, outputs, jacobians, penalties = [], [], [], []
        for warp in warps:
            divisors = warp.divided(np.ones(len(points)), points, self._features)
            warp = warp.beyond(warp.divided(self._all[1], self._all[0], self._features))
            size = len(powers) if warp.side else 1
            divided = torch.from_numpy(values * divisors[:, None])[..., None]
            warped, log_slopes = warp.tensor(divided, log_scales[:size], powers[:size])
            candidates += [(warp, index) for index in range(size)]
            outputs.append(warped)
            jacobians.append(log_slopes.sum(0) + np.log(divisors).sum())
            penalties.append(_warp_penalty(warp) + abs(warp.side) * power_penalty(powers[:size]))
        warped, jacobian = torch.cat(outputs, -1).flatten(1), torch.cat(jacobians, -1).flatten()
        losses = torch.stack(
            [
                restricted_loss(torch.from_numpy(covariance.gram(points)), warped, jacobian)
                for covariance in covariances
            ]
        ).view(len(covariances), values.shape[1], -1)
        losses = (losses.mean(1) + torch.cat(penalties)).nan_to_num(np.inf)
        row, column = divmod(int(losses.argmin()), len(candidates))
        warp, index = candidates[column]
        warp = replace(warp, log_scale=log_scales[index].item(), power=powers[index].item())
        warp = Warp() if warp.kind == "identity" else warp
        return Model(covariances[row], warp, losses[row, column].item())

    def _with_noise(self, points: Floats, values: Floats) -> Model:
        """Start with noise that would explain the present model's typical error."""
        posterior = self.model.given(points, values)
        errors = (posterior.values - posterior.left_out()[0]) / posterior.sds
        noise = float(np.median(errors**2)) + 1e-10
        covariance = replace(self.model.covariance.copy(), noise=noise)
        # Without noise the fit has shortened the length to follow it.
        covariance.module.raw_length.data.clamp_(min=0.0)
        return replace(self.model, covariance=covariance)

    def _with_subspace(self, rank: int, points: Floats, values: Floats) -> Model:
        """Start along the directions in which the present model's gradient changes most."""
        some = points[:: 1 + len(points) // 40]
        gradients = self.model.given(points, values).gradient(some) @ self._basis
        directions = np.linalg.svd(gradients - gradients.mean(axis=0))[2][:rank].T
        covariance = Covariance.structural(self._features)
        covariance.module.raw_mix.data.copy_(self.model.covariance.module.raw_mix)
        covariance.module.raw_variances.data[3] = 0.5
        covariance.module.activate(self._basis, 0.25 * directions)
        return Model(covariance, self.model.warp)


def _latest_is_twin(points: Floats) -> bool:
    """Whether the last run lies so near another that only noise could make it a surprise."""
    return bool(squared_distances(points[-1:], points[:-1]).min() < (2 * tuning.TWIN_STEP) ** 2)


def _rank(model: Model) -> int:
    module = model.covariance.module
    return module.rank if isinstance(module, StructuralKernel) else 0


def _penalty(model: Model) -> float:
    penalty = _warp_penalty(model.warp) + tuning.NOISE_PENALTY * (model.covariance.noise > 0)
    if rank := _rank(model):
        span = model.covariance.module.basis.shape[1]
        penalty += tuning.DIRECTION_PENALTY * (2 + span * rank - rank * (rank - 1) / 2)
    return penalty


def _warp_penalty(warp: Warp) -> float:
    return tuning.WARP_PENALTY * ((warp.kind != "identity") + (warp.divisor is not None) / 2)
