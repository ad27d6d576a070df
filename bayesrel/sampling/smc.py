"""One step of sequential Monte Carlo: reweight, resample and move.

Subset simulation, sequential importance sampling and Bayesian subset simulation are all this
step, with different targets (Cérou, Del Moral, Furon and Guyader, 2012).
"""

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.protocol import Steps
from bayesrel.sampling.genealogy import Genealogy, Particles
from bayesrel.sampling.metropolis import Evaluate, LogPotential, metropolis
from bayesrel.sampling.moves import Move
from bayesrel.sampling.weights import residual_resample


def smc_step(
    particles: Particles,
    weights: Floats | None,
    genealogy: Genealogy,
    *,
    steps: Ints,
    move: Move,
    evaluate: Evaluate,
    log_potential: LogPotential,
    rng: np.random.Generator,
    keep: bool = True,
) -> Steps[Particles]:
    """Particles of the target φ(u) · exp(log_potential(values)), from those of the last target.

    `weights` (n,) are the ratio of the two targets, and `particles.values` must be those that
    the new one reads. One seed is resampled for each entry of `steps`, which is the length of
    its chain. With no weights the particles are the seeds, as in subset simulation, where
    resampling by an indicator is mere selection.

    The new particles are all the states after the seeds, as in waste-free SMC (Dau and Chopin,
    arXiv:2011.02328), or with `keep=False` the end of each chain. The genealogy records their
    descent.
    """
    seeds = particles
    if weights is not None:
        genealogy.weigh(particles, weights)
        # Shuffled, so that the length of a chain does not depend on its seed.
        seeds = particles[rng.permutation(residual_resample(weights, len(steps), rng))]
    grown = yield from metropolis(
        seeds.points,
        seeds.values,
        steps=steps,
        move=move,
        evaluate=evaluate,
        log_potential=log_potential,
        rng=rng,
        keep=keep,
    )
    chains = genealogy.add_chains(seeds.chains)
    if keep:
        return Particles(grown.points, grown.values, chains[grown.seeds], grown.acceptance)
    return Particles(grown.last_points, grown.last_values, chains, grown.acceptance)
