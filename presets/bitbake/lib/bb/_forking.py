import multiprocessing
from typing import Any


class ForkingContext:
    """`multiprocessing` with the fork start method, which newer Pythons no longer choose by themselves."""

    def __getattr__(self, name: str) -> Any:
        context = multiprocessing.get_context("fork")
        return getattr(context if hasattr(context, name) else multiprocessing, name)
