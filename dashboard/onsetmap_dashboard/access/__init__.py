"""Who may see and change what. Every request is refused unless a rule here lets it through."""

from onsetmap_dashboard.access import guard, sign_in
from onsetmap_dashboard.access.rules import LOCAL, AccessRules
from onsetmap_dashboard.core.callbacks import Site

__all__ = ["LOCAL", "AccessRules", "register"]


def register(site: Site, rules: AccessRules) -> None:
    sign_in.register(site, rules)
    guard.register(site, rules)
