"""How visitors are identified, as the environment sets it."""

import ipaddress
import os
from dataclasses import dataclass
from typing import Literal
from urllib.parse import urlsplit

from onsetmap import InputError
from onsetmap.store import Store

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

_HOW_TO_SIGN_IN = (
    "Add a password with `onsetmap user add NAME --role analyst`, or set ONSETMAP_SIGN_IN=proxy "
    "behind a proxy that signs people in. See docs/deployment.md."
)


@dataclass(frozen=True)
class AccessRules:
    """With no `sign_in`, whoever is at this machine is an analyst and nobody else is answered.

    Attributes:
        hosts: The names it answers to, besides loopback's. None means any.
        proxies: Whose `X-Forwarded-` headers, and `user_header`, are believed.
        analysts: Behind a proxy, those who may change things. The rest are viewers.
    """

    sign_in: Literal["password", "proxy"] | None = None
    hosts: frozenset[str] | None = frozenset()
    proxies: tuple[Network, ...] = ()
    user_header: str = "X-Forwarded-User"
    analysts: frozenset[str] = frozenset()

    @classmethod
    def from_environment(cls, store: Store, *, exposed: bool) -> "AccessRules":
        """`exposed` means that other machines can connect."""
        hosts = frozenset(_host_names())
        proxies = tuple(map(_network, _listed("ONSETMAP_TRUSTED_PROXIES")))
        has_users = bool(store.accounts.all())
        method = os.environ.get("ONSETMAP_SIGN_IN") or ("password" if has_users else None)
        if method is None and not (exposed or hosts or proxies):
            return LOCAL
        if method is None or (method == "password" and not has_users):
            raise InputError(f"onsetmap will not serve others without sign-in. {_HOW_TO_SIGN_IN}")
        if method == "password":
            # A session's cookie is tied to its host, so a borrowed name gains nothing.
            return cls("password", None if exposed and not hosts else hosts, proxies)
        if method != "proxy":
            raise InputError(f"ONSETMAP_SIGN_IN is password or proxy, not {method!r}.")
        if not proxies or not hosts or any(network.prefixlen == 0 for network in proxies):
            raise InputError(
                "Signing in by proxy needs ONSETMAP_HOSTS, the site's name, and "
                "ONSETMAP_TRUSTED_PROXIES, the proxy's own address."
            )
        header = os.environ.get("ONSETMAP_USER_HEADER") or cls.user_header
        analysts = frozenset(name.casefold() for name in _listed("ONSETMAP_ANALYSTS"))
        return cls("proxy", hosts, proxies, header, analysts)

    def answers_to(self, host: str) -> bool:
        name = host_name(host)
        return bool(name) and (self.hosts is None or name in self.hosts or is_loopback(name))

    def is_proxy(self, address: str | None) -> bool:
        parsed = _address(address)
        return parsed is not None and any(parsed in network for network in self.proxies)

    def client_address(self, peer: str | None, forwarded_for: str) -> str:
        """The nearest address that is not a trusted proxy's. Any before it could be made up."""
        hops = [*filter(None, map(_without_port, forwarded_for.split(","))), peer or ""]
        while len(hops) > 1 and self.is_proxy(hops[-1]):
            hops.pop()
        client = _address(hops[-1])
        if isinstance(client, ipaddress.IPv6Address):
            # One machine commonly has a whole /64 to itself.
            return str(ipaddress.ip_network((int(client), 64), strict=False))
        return str(client or peer)


LOCAL = AccessRules()


def is_loopback(name: str | None) -> bool:
    address = _address(name)
    return name == "localhost" or (address is not None and address.is_loopback)


def host_name(host: str) -> str:
    """A Host header without its port. Empty if it is malformed."""
    try:
        parts = urlsplit(f"//{host}")
    except ValueError:
        return ""
    return (parts.hostname or "").rstrip(".") if parts.netloc == host and "@" not in host else ""


def _address(text: str | None) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(text or "")
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _without_port(hop: str) -> str:
    """Azure's gateway forwards `203.0.113.7:51234`, or `[2001:db8::7]:51234`."""
    hop = hop.strip()
    return hop if _address(hop) else host_name(hop) or hop


def _listed(variable: str) -> list[str]:
    return os.environ.get(variable, "").replace(",", " ").split()


def _host_names() -> list[str]:
    names = [host_name(host) for host in _listed("ONSETMAP_HOSTS")]
    if not all(names) or any("*" in name for name in names):
        raise InputError("Write ONSETMAP_HOSTS as plain names, like onsetmap.example.org.")
    return names


def _network(text: str) -> Network:
    try:
        return ipaddress.ip_network(text, strict=False)
    except ValueError as error:
        raise InputError(
            f"ONSETMAP_TRUSTED_PROXIES lists addresses like 10.0.0.5 or 10.0.0.0/24, not {text!r}."
        ) from error
