"""The errors that a user is meant to read."""


class TielineError(Exception):
    """Something could not be done, and the message says why. Commands exit with 1."""


class InputError(TielineError):
    """Bad input. Each problem names its place, its cause and its fix. Commands exit with 2."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)
