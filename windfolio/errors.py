"""The two ways a run can fail. The command line turns them into a message and an exit status."""


class WindfolioError(Exception):
    """A failure with a message meant for the user."""

    exit_status = 1


class InputError(WindfolioError):
    """A scenario, model file, data file or argument is wrong. The message names the place and the cure."""

    exit_status = 2


class SolveError(WindfolioError):
    """No checked equilibrium was found, so there is no result."""

    exit_status = 3
