"""The exceptions that layers catch. Providers themselves are chosen outside Python."""
from typing import Any, Container, Dict, Optional, Tuple

from bb import BBHandledException


class NoProvider(BBHandledException):
    pass


class NoRProvider(BBHandledException):
    pass


class MultipleRProvider(BBHandledException):
    pass


def findProviders(cfgData: Any, dataCache: Any, pkg_pn: Optional[Container[str]] = None) -> Tuple[Dict[str, Any], ...]:
    """As `Tinfoil.find_providers`, for the names in `pkg_pn`. `dataCache` is one of the session's recipe caches."""
    tables = dataCache.tinfoil.find_providers(dataCache.mc)
    return tuple({pn: value for pn, value in table.items() if not pkg_pn or pn in pkg_pn} for table in tables)
