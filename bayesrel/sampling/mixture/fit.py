"""Fit the mixture to weighted points by expectation-maximisation (EM)."""

from dataclasses import replace

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.sampling.directions import spherical_kmeans
from bayesrel.sampling.mixture.density import Mixture, Polar
from bayesrel.sampling.weights import from_logs

MOST_ITERATIONS = 100
# A gain in mean log-density that would not show in the variance of the weights.
TOLERANCE = 2e-3
# Caps the concentration, so that a component on a few close points stays broad.
LONGEST_RESULTANT = 0.95
EVEN_SHARE = 0.02
NO_WEIGHT = 1e-8


def fit_mixture(points: Polar, weights: Floats, groups: Ints) -> Mixture:
    """The mixture of greatest weighted likelihood, from one component for each group (n,).

    A component that is left with no weight is dropped.
    """
    weights = weights / weights.sum()
    responsibilities = (groups == np.unique(groups)[:, None]).astype(float)
    likelihood = -np.inf
    for _ in range(MOST_ITERATIONS):
        mixture = _maximise(points, responsibilities * weights)
        if len(mixture.proportions) == 1:
            break
        log_ratios, responsibilities = mixture.log_density(points)
        earlier, likelihood = likelihood, float(weights @ log_ratios)
        if abs(likelihood - earlier) < TOLERANCE:
            break
    return mixture


def choose_mixture(
    points: Floats, weights: Floats, components: int | None, rng: np.random.Generator
) -> Mixture:
    """A fit to points (n, d) with tempered proportions; by default of the best size by AIC."""
    sizes = (components,) if components else (1, 2, 4, 8)
    # Light points are thinned, to save time, and those kept stand for the rest.
    floor = weights.sum() / max(min(len(weights), 3000), 100 * points.shape[1])
    kept = rng.random(len(weights)) * floor < weights
    kept[np.argmax(weights)] = True
    polar, weights = Polar.of(points[kept]), np.maximum(weights[kept], floor)
    weights /= weights.sum()
    # A mixture overfits by more than its count of parameters suggests.
    price = 1.5 * (points.shape[1] + 3) * (weights @ weights)
    fits = [
        fit_mixture(polar, weights, _group_directions(polar.directions, weights, size, rng))
        for size in sizes
        if size == sizes[0] or (size - 1) * price < np.log(size)  # else it cannot pay its way
    ]
    best = max(
        fits, key=lambda fit: weights @ fit.log_density(polar)[0] - price * len(fit.proportions)
    )
    return replace(best, proportions=tempered(best.proportions))


def _group_directions(
    directions: Floats, weights: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """Spherical k-means, from axes that are drawn far from one another."""
    axes = directions[rng.choice(len(weights), 1, p=weights)]
    for _ in range(count - 1):
        odds = weights * (1 - (directions @ axes.T).max(axis=1)) ** 2 + 1e-300
        axes = np.vstack([axes, directions[rng.choice(len(odds), p=odds / odds.sum())]])
    return spherical_kmeans(directions, weights, axes, 4)


def correct_proportions(mixture: Mixture, points: Polar, counts: Floats) -> tuple[Mixture, Floats]:
    """The mixture with proportions that follow probability, and each point's part (n,) of it.

    Chains do not cross between niches, so the fitted proportions only say how long each chain
    ran. Taking the points for draws from the mixture, phi/q weighs them as phi would.
    """
    log_ratios, responsibilities = mixture.log_density(points)
    parts = counts * from_logs(-log_ratios)
    parts /= parts.sum()
    return replace(mixture, proportions=tempered(responsibilities @ parts)), parts


def refine(
    mixture: Mixture, known: Floats, worth: float, drawn: Floats, weights: Floats
) -> Mixture:
    """One more EM step, on the known points and on importance samples with their weights.

    A known point is `worth` that part of an independent one. The proportions follow the
    importance samples alone.
    """
    weights = weights / weights.sum()
    weights = np.minimum(weights, len(weights) ** -0.5)  # one wild weight must not rule the fit
    weights *= weights.sum() / (weights @ weights)
    both = Polar.of(known, drawn)
    masses = mixture.log_density(both)[1] * np.append(np.full(len(known), worth), weights)
    # A few points' worth of the old proportions keeps a component that drew no failure.
    proportions = masses[:, len(known) :].sum(axis=1) + 3 * mixture.proportions**2
    proportions = proportions[masses.sum(axis=1) > NO_WEIGHT]
    return replace(_maximise(both, masses), proportions=tempered(proportions))


def tempered(masses: Floats) -> Floats:
    """Proportions (k,) of the effort for niches of these estimated probabilities.

    A badly fitted niche is underrated, and if it got no more than its due it would stay so.
    """
    roots = np.sqrt(masses)
    return np.asarray((1 - EVEN_SHARE) * roots / roots.sum() + EVEN_SHARE / len(masses))


def _maximise(points: Polar, masses: Floats) -> Mixture:
    """Each component's parameters from the moments of its masses (k, n).

    These are equations 36 to 42 of Niching Importance Sampling (Kinnear and DiazDelaO).
    """
    dimension = points.directions.shape[1]
    masses = masses[masses.sum(axis=1) > NO_WEIGHT]
    proportions = masses.sum(axis=1)
    masses = masses / proportions[:, None]

    resultants = masses @ points.directions
    resultants[:, 0] += 1e-12 * ~resultants.any(axis=1)  # opposite points cancel exactly
    lengths = np.linalg.norm(resultants, axis=1)
    capped = np.minimum(lengths, LONGEST_RESULTANT)
    concentrations = capped * (dimension - capped**2) / (1 - capped**2)

    spreads = np.maximum(masses @ points.squares, 1e-6)
    variances = masses @ points.squares**2 - spreads**2
    # With m above Omega the radial tail is so thin that phi/q has infinite variance.
    shapes = np.maximum(spreads**2 / np.maximum(variances, 1.2 * spreads), 0.5)
    axes = resultants / lengths[:, None]
    return Mixture(proportions / proportions.sum(), axes, concentrations, shapes, spreads)
