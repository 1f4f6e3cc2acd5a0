"""Keeping an answer with the object that it is about, for as long as that object lives.

Answers are shared by all who ask, and must not be changed.
"""

import inspect
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
_UNKNOWN: Any = object()


def recall(owner: object, kind: str, key: Hashable, work_out: Callable[[], T], most: int = 0) -> T:
    """The owner's answer of one kind. With `most`, only so many of the latest are kept."""
    answers: dict[Hashable, T] = vars(owner).setdefault(f"_remembered {kind}", {})
    if (answer := answers.get(key, _UNKNOWN)) is _UNKNOWN:
        answer = answers[key] = work_out()
        for old in list(answers)[:-most] if most else ():
            answers.pop(old, None)
    return answer


def remembered(function: F, most: int = 0) -> F:
    """Keep a function's answers with its first argument, such as a `Result` or `self`."""
    kind, signature = f"{function.__module__}.{function.__qualname__}", inspect.signature(function)

    @wraps(function)
    def answer(owner: object, *arguments: Hashable, **options: Hashable) -> Any:
        if len(arguments) + 1 < len(signature.parameters):
            (call := signature.bind(owner, *arguments, **options)).apply_defaults()
            arguments = call.args[1:]
        return recall(owner, kind, arguments, lambda: function(owner, *arguments), most)

    return cast(F, answer)


def recently(most: int) -> Callable[[F], F]:
    """Like `remembered`, for large answers, of which only the latest few are kept."""
    return lambda function: remembered(function, most)
