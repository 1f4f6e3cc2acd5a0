"""A fit's failed checks, stream by stream."""

from onsetmap import Result


def failures_of(result: Result, stream: str) -> list[str]:
    """What failed for one stream, whose own checks start with its name, or for the whole fit."""
    others = tuple(f"{name}: " for name in result.data.counts.streams if name != stream)
    failed = (check.message for check in result.checks if not check.passed)
    return [text.removeprefix(f"{stream}: ") for text in failed if not text.startswith(others)]


def failing_streams(result: Result) -> list[str]:
    return [stream for stream in result.data.counts.streams if failures_of(result, stream)]
