"""The exceptions that layers catch. Providers themselves are chosen outside Python."""
from bb import BBHandledException


class NoProvider(BBHandledException):
    pass


class NoRProvider(BBHandledException):
    pass


class MultipleRProvider(BBHandledException):
    pass
