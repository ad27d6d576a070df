"""How many samples a level or a batch has."""

from bayesrel.core.protocol import Task

# Samples times inputs in one level: 2 GB.
MOST_NUMBERS = 250_000_000
# On a surrogate a level grows so much, which brings the CoV to 5%, as far as 80 MB allow.
FREE_FACTOR = 80
FREE_NUMBERS = 10_000_000


def level_size(task: Task, usual: int, levels: float, free_factor: int = FREE_FACTOR) -> int:
    """The usual size, more where samples are free, and less if the budget would not last."""
    if task.free:
        usual = max(min(free_factor * usual, FREE_NUMBERS // task.dimension), usual)
    return min(usual, int(task.budget / levels))


def check_level(samples: int | None, dimension: int, budget: int) -> None:
    if min(samples or 0, budget) * dimension > MOST_NUMBERS:
        raise ValueError(
            f"a level of {samples:,} samples of {dimension:,} inputs is too large to "
            f"hold; use at most {MOST_NUMBERS // dimension:,} samples"
        )


def largest_batch(task: Task) -> int:
    """As many points as 40 MB hold."""
    return max(5_000_000 // task.dimension, 10)
