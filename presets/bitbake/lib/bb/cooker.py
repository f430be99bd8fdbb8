from bb.event import Event


class CookerExit(Event):
    """The command is over, and the configuration is about to be dropped."""
