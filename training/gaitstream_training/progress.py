"""Progress bars, on standard error so that results can be piped."""

from collections.abc import Iterable
from typing import TypeVar

import rich.progress
from rich.console import Console

Item = TypeVar("Item")


def track(items: Iterable[Item], description: str) -> Iterable[Item]:
    """Iterate with a bar."""
    console = Console(stderr=True)
    return rich.progress.track(items, description, console=console, refresh_per_second=2)
