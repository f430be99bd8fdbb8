"""The events that end a tinfoil command."""
from bb.event import Event


class CommandCompleted(Event):
    pass


class CommandExit(Event):
    def __init__(self, exitcode: int) -> None:
        super().__init__()
        self.exitcode = exitcode


class CommandFailed(CommandExit):
    def __init__(self, message: str) -> None:
        super().__init__(1)
        self.error = message

    def __str__(self) -> str:
        return "The command failed: %s" % self.error


class CommandError(Exception):
    pass
