"""Holding requests back, to see a page in the moment before they are answered."""

import re
from contextlib import contextmanager


@contextmanager
def holding(page, address, posting=""):
    """Hold requests whose address has `address` and whose body has `posting`, until the end."""
    held, is_over = [], False

    def hold(route):
        if is_over or posting not in (route.request.post_data or ""):
            route.continue_()
        else:
            held.append(route)

    page.route(re.compile(address), hold)
    yield
    is_over = True
    for route in held:
        route.continue_()
