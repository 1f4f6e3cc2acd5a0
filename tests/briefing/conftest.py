from tests.dashboard.stores import jobs  # noqa: F401
