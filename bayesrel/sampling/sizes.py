"""How many samples a level or a batch has."""

from bayesrel.core.protocol import Task

# In one level: the samples, and the samples times the inputs, which take 2 GB.
MOST_SAMPLES, MOST_NUMBERS = 10_000_000, 250_000_000
# A small budget is divided so as to reach this probability.
PLANNED_PROBABILITY = 1e-9
# On a surrogate a level grows so much, which brings the CoV to 5%, as far as 80 MB allow.
FREE_FACTOR = 80
FREE_NUMBERS = 10_000_000


def level_size(task: Task, usual: int, levels: float, free_factor: int = FREE_FACTOR) -> int:
    """The usual size, more where samples are free, and less if the budget would not last."""
    if task.free:
        usual = max(min(free_factor * usual, FREE_NUMBERS // task.dimension), usual)
    return min(usual, int(task.budget / levels))


def check_level(samples: int | None, dimension: int, budget: int) -> None:
    """Refuse a number of samples that the memory would not hold."""
    if min(samples or 0, budget) * dimension > MOST_NUMBERS:
        raise ValueError(
            f"a batch of {samples:,} samples of {dimension:,} inputs is too large to hold; "
            f"use at most {MOST_NUMBERS // dimension:,} samples"
        )


def largest_batch(task: Task) -> int:
    """As many points as 40 MB hold."""
    return max(5_000_000 // task.dimension, 10)
