"""What a surrogate can take. Nothing here imports torch unless the user has."""

MOST_INPUTS = 500
MOST_MODELLED = 2000
FEWEST_CHECKS = 10
# Below this probability the surrogate is taken to predict no failure at all.
NEGLIGIBLE = 1e-18


def check_learnable(dimension: int, kernel: object) -> None:
    if dimension > MOST_INPUTS:
        raise ValueError(
            f"a surrogate takes at most {MOST_INPUTS} random inputs, not {dimension}; "
            'use method="nis" or "sus"'
        )
    if kernel is not None:
        from surrogates.covariance import Covariance

        Covariance.of(kernel, dimension)
