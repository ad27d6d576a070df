"""What the engineer says of a calculation, which the study itself cannot know."""

from dataclasses import dataclass

from bayesrel.core.checks import number, shown
from bayesrel.core.codes import coded

# Codes ask for 0 to 5 or so. Past this the probability is below 1e-23, and the value a slip.
_LARGEST_BETA = 10


@dataclass(frozen=True)
class Brief:
    title: str | None = None
    criterion: str | None = None
    period: str | None = None
    target_beta: float | None = None

    def __post_init__(self) -> None:
        examples = {"title": "Mast M4", "criterion": "First yield", "period": "50 years"}
        for name, example in examples.items():
            if not isinstance(text := getattr(self, name), str | None):
                raise TypeError(f"{name} must be text, such as {example!r}, not {shown(text)}")
        if self.target_beta is None:
            return
        if 0 < number("target_beta", self.target_beta, -_LARGEST_BETA, _LARGEST_BETA) < 0.02:
            message = (
                f"target_beta is a reliability index, such as 3.8, but {self.target_beta:g} looks "
                "like a probability; its index is -scipy.special.ndtri(probability)"
            )
            raise coded("argument", ValueError(message), argument="target_beta")
