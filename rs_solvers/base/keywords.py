"""Showing shared keywords in a function's signature and help."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])


def documented(keywords: type, defaults: object = None) -> Callable[[Documented], Documented]:
    """Spell out the function's `**` parameter as the keys of a TypedDict, and append that class's docstring.

    A key's default is the attribute of that name of `defaults`, or else None.
    """

    def decorate(target: Any) -> Any:
        function = target.__init__ if isinstance(target, type) else target  # type: ignore[misc]
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        for name, kind in keywords.__annotations__.items():
            default, text = getattr(defaults, name, None), getattr(kind, "__forward_arg__", kind)
            named.append(inspect.Parameter(name, rest.KEYWORD_ONLY, default=default, annotation=text))
        function.__signature__ = signature.replace(parameters=[*named, rest])
        target.__doc__ = f"{inspect.getdoc(target)}\n\n{inspect.getdoc(keywords)}"
        return target

    return decorate
