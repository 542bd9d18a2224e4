"""What bigcsn raises and warns about."""


class InputError(ValueError):
    """An argument or file cannot be used. The message names it, the cause and the remedy."""


class OpenChoice(InputError):
    """A file leaves something open that these `keys` of the project file settle.

    With the values of `trial`, right or not, reading goes on, and shows what else is open.
    """

    def __init__(self, message: str, *keys: str, trial: tuple[object, ...] = ()) -> None:
        super().__init__(message)
        self.keys, self.trial = keys, trial


class Interruption(InputError):
    """Workers or their scheduler have failed a run, whose input may be sound."""


class ConvergenceWarning(UserWarning):
    """A Monte Carlo result is not to be trusted as it stands."""
