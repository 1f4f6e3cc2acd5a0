"""The pages. Each module or package here offers one as `PAGE`."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View

# The navigation's groups, by the `order` at which each begins.
GROUPS = {0: "Each morning", 30: "Look closer", 50: "Set the alarms", 70: "Present", 80: "Set up"}


@dataclass(frozen=True)
class Page:
    """One entry in the navigation. The first also answers at `/`.

    Attributes:
        order: Its place in the navigation, lowest first.
        layout: Called afresh whenever the page, data set, run or stream changes.
        register: Declares its callbacks, routes and downloads.
        needs_result: The shell shows the empty, waiting and failed states in its place until the
            run has a result, and redraws it when the result changes.
        choosers: Which of `data`, `run` and `stream` the shell offers above it.
        wants: The models whose runs answer its question, best first; none if the run on show does.
            The shell then shows the newest run of one of them in its place, and says so.
        listed: It has an entry in the navigation.
        also: An older path that it answers at too.
    """

    path: str
    title: str
    order: int
    layout: Callable[[View], Any]
    register: Callable[[Site], None]
    needs_result: bool = True
    choosers: tuple[str, ...] = ("data", "run", "stream")
    wants: Callable[[View], Sequence[str]] = lambda view: ()
    listed: bool = True
    also: str | None = None

    @property
    def group(self) -> str:
        return GROUPS[max(order for order in GROUPS if order <= self.order)]

    @property
    def slides(self) -> Mapping[str, Callable[..., Any]]:
        """`SLIDES` from its package's `slides` module, by the `pin` of a card; "" is the page."""
        package = import_module(self.layout.__module__)
        name = f"{package.__name__}.slides"
        return (
            import_module(name).SLIDES if hasattr(package, "__path__") and find_spec(name) else {}
        )


@cache
def all_pages() -> tuple[Page, ...]:
    modules = (import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__))
    pages = (module.PAGE for module in modules if hasattr(module, "PAGE"))
    return tuple(sorted(pages, key=lambda page: page.order))


def find_page(path: str) -> Page | None:
    pages, path = all_pages(), path.rstrip("/")
    return next(
        (page for page in pages if path in (page.path.rstrip("/"), page.also)),
        None if path else pages[0],
    )
