"""The exceptions that robaudit raises."""


class RobauditError(Exception):
    """Root of every error raised by robaudit."""


class InputError(RobauditError):
    """The data, formula or options cannot be used. The message names the cause and the remedy."""


class InternalError(RobauditError):
    """robaudit contradicted itself, so no certificate is given."""
