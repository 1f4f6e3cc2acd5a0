"""`/health`, for monitors. It is open to all, so it tells nothing of the data."""

from typing import Any

from onsetmap.store import StoreError
from onsetmap_dashboard.core.callbacks import Site


def register(site: Site) -> None:
    @site.route("/health")
    def health() -> tuple[dict[str, Any], int]:
        try:
            has_database, has_worker = True, bool(site.store.workers.alive())
        except StoreError:
            has_database = has_worker = False
        parts = {"database": has_database, "worker": has_worker}
        parts["queue"] = site.jobs.broker is None or site.jobs.broker.is_reachable()
        status = "ok" if all(parts.values()) else "degraded" if has_database else "down"
        return {"status": status, **parts}, 200 if has_database else 503
