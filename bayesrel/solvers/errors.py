"""The ways in which a run of a solver ends without a value."""


class SolverError(RuntimeError):
    """The solver gave no value. `status` is "crash", "timeout" or "nan"."""

    def __init__(self, message: str, status: str = "crash", folder: str | None = None) -> None:
        super().__init__(message, status, folder)  # all in args, so that it can be pickled
        self.message, self.status, self.folder = message, status, folder

    def __str__(self) -> str:
        return self.message + (f"\nIts files are in {self.folder}" if self.folder else "")


class FieldError(SolverError, ValueError):
    """A value does not fit its placeholder, so the solver was not started."""


class ReadError(ValueError):
    """The solver's output holds no number where one was expected."""


class NotRunError(OSError):
    """The run was called off or could not be set up, which says nothing about its inputs."""
