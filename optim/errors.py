"""The exceptions that end a batch early, and travel unchanged from a worker to its master."""


class Halted(BaseException):
    """The work must stop now. Not an Exception, so that a user's model does not swallow it."""


class ModelError(Exception):
    """A user's model raised an exception or returned nonsense. The message names the plan."""
