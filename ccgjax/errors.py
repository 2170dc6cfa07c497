"""The one error that users are meant to see."""


class InputError(ValueError):
    """Bad input. The command line prints it as one line and exits with status 2.

    `place` is a file, `file:line` or a config field; empty where the caller has to add it.
    """

    def __init__(self, cause: str, place: str = "") -> None:
        super().__init__(f"{place}: {cause}" if place else cause)
        self.cause = cause
        self.place = place
