"""How pages add callbacks, routes and downloads, each declared with who may use it."""

import io
import uuid
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Literal, TypeVar

import flask
import pandas as pd
from dash import ClientsideFunction, Dash, Input, Output, State, ctx, set_props
from dash.exceptions import PreventUpdate

from onsetmap import InputError
from onsetmap.jobs import Jobs
from onsetmap.spreadsheet import csv_encoding, write_csv
from onsetmap.store import StoreError
from onsetmap_dashboard.core.cache import Library
from onsetmap_dashboard.core.encoding import encoded
from onsetmap_dashboard.core.view import View

Role = Literal["viewer", "analyst"]
F = TypeVar("F", bound=Callable[..., Any])

# Changes when a data set or run is added or removed, or a run's state or result changes.
ACTIVITY = Input("activity", "data")
# Changes with `ACTIVITY`, and also as runs make progress.
PROGRESS = Input("progress", "data")


class Site:
    """One app's services, and the least role that each of its callbacks and routes needs.

    Attributes:
        callback_access: By the `output` of a callback request.
        route_access: By Flask endpoint.
    """

    def __init__(self, app: Dash, jobs: Jobs) -> None:
        self.app, self.jobs, self.store = app, jobs, jobs.store
        self.library = Library(jobs.store)
        self.callback_access: dict[str, Role] = {}
        self.route_access: dict[str, Role] = dict.fromkeys(app.server.view_functions, "viewer")
        self.watched_keys: set[str] = set()
        self.spare_outputs: list[str] = []
        self._inputs_of_silent_callbacks: set[str] = set()
        app.server.extensions["onsetmap"] = self

    def reads(self, *dependencies: Any, on: Iterable[str] = (), **options: Any) -> Callable[[F], F]:
        """Declare a callback that changes nothing stored.

        The function takes the `View`, then its own inputs and states. It also runs whenever one
        of the URL's keys named in `on` changes. Other arguments are `Dash.callback`'s.
        """
        return self._callback("viewer", dependencies, tuple(on), options)

    def changes(self, *dependencies: Any, **options: Any) -> Callable[[F], F]:
        """Like `reads`, for analysts only. It does not run when the page opens."""
        return self._callback("analyst", dependencies, (), {"prevent_initial_call": True} | options)

    def presses(self, button: Any, *dependencies: Any, **options: Any) -> Callable[[F], F]:
        """Like `changes`, when a button is pressed. Dash also calls back when one is drawn.

        `button` is an id, or an `Input`. For an id with `ALL`, the function takes the pressed
        one's id after the `View`.
        """
        button = button if isinstance(button, Input) else Input(button, "n_clicks")

        def declare(function: F) -> F:
            def answer(view: View, _clicks: Any, *states: Any) -> Any:
                if (which := pressed()) is None:
                    raise PreventUpdate
                return function(view, *[which] * button.has_wildcard(), *states)

            self.changes(button, *dependencies, **options)(answer)
            return function

        return declare

    def bind(self, component: str, prop: str, key: str) -> None:
        """Keep a control and a key of the URL in step. The layout gives its first value."""
        self.app.clientside_callback(
            ClientsideFunction("view", "fromControl"),
            Input(component, prop),
            State(self._key_store(key), "id"),
            prevent_initial_call=True,
        )
        self.app.clientside_callback(
            ClientsideFunction("view", "toControl"),
            Output(component, prop, allow_duplicate=True),
            Input(self._key_store(key), "data"),
            State(component, prop),
            State(self._key_store(key), "id"),
            prevent_initial_call=True,
        )

    def route(self, rule: str, role: Role = "viewer", **options: Any) -> Callable[[F], F]:
        """Add a Flask route. An `InputError` in it becomes a 400 with the message."""

        def declare(function: F) -> F:
            def answer(**arguments: Any) -> Any:
                try:
                    return function(**arguments)
                except StoreError:
                    raise
                except InputError as error:
                    return flask.Response(str(error), 400, mimetype="text/plain")

            self.app.server.add_url_rule(rule, rule, answer, **options)
            self.route_access[rule] = role
            return function

        return declare

    def download(self, name: str, role: Role = "viewer") -> Callable[[F], F]:
        """Serve `/download/NAME` from a function of the `View` that returns a table or bytes."""

        def declare(function: F) -> F:
            @self.route(f"/download/{name}", role)
            def send() -> flask.Response:
                view = View(self.library, flask.request.args)
                view.require_named_things()
                content = function(view)
                if isinstance(content, pd.DataFrame):
                    write_csv(content, text := io.StringIO())
                    content = text.getvalue().encode(csv_encoding(text.getvalue()))
                return flask.send_file(io.BytesIO(content), as_attachment=True, download_name=name)

            return function

        return declare

    def _key_store(self, key: str) -> dict[str, str]:
        self.watched_keys.add(key)
        return {"view_key": key}

    def _callback(
        self,
        role: Role,
        dependencies: tuple[Any, ...],
        on: tuple[str, ...],
        options: dict[str, Any],
    ) -> Callable[[F], F]:
        outputs = [item for item in dependencies if isinstance(item, Output)]
        own = [item for item in dependencies if not isinstance(item, Output)]
        watched = [Input(self._key_store(key), "data") for key in on]

        def declare(function: F) -> F:
            def answer(*values: Any) -> Any:
                *arguments, params, shown = values[len(watched) :]
                # The run on screen stays the subject, even if the default has moved on.
                view = View(self.library, (params or {}) | (shown or {}))
                view.require_named_things()
                return function(view, *arguments)

            where = (State("view", "data"), State("shown", "data"))
            self.declare(role, answer, *outputs, *watched, *own, *where, **options)
            return function

        return declare

    def declare(
        self, role: Role, function: Callable[..., Any], *dependencies: Any, **options: Any
    ) -> None:
        """Add a plain Dash callback, which is given no `View`."""
        outputs = [item for item in dependencies if isinstance(item, Output)]
        if not outputs:
            inputs = repr([item for item in dependencies if isinstance(item, Input)])
            # Dash names a callback that has no output by its inputs, so a second needs one.
            if inputs in self._inputs_of_silent_callbacks:
                self.spare_outputs.append(f"spare-output-{len(self.spare_outputs)}")
                dependencies = (Output(self.spare_outputs[-1], "data"), *dependencies)
            self._inputs_of_silent_callbacks.add(inputs)
        before = set(self.app.callback_map)
        self.app.callback(*dependencies, **options)(_encoding(function, outputs))
        added = set(self.app.callback_map) - before
        if not added:
            raise ValueError(f"Another callback is already declared for {dependencies}.")
        self.callback_access[added.pop()] = role


def _encoding(function: Callable[..., Any], outputs: list[Output]) -> Callable[..., Any]:
    # Dash must be able to take apart the list for an output that matches several components.
    if not outputs or any(output.has_wildcard() for output in outputs):
        return function
    are_children = [output.component_property == "children" for output in outputs]

    def answer(*values: Any) -> Any:
        result = function(*values)
        if len(outputs) == 1:
            return encoded(result, *are_children)
        return [*map(encoded, result, are_children)] if isinstance(result, list | tuple) else result

    return answer


def site_of(app: Dash) -> Site:
    return app.server.extensions["onsetmap"]


def pressed() -> Any:
    """The id of the button that was pressed, in its callback. Drawing buttons gives None."""
    return ctx.triggered_id if any(trigger["value"] for trigger in ctx.triggered) else None


def signed_in() -> str | None:
    """The visitor's name, where people sign in."""
    return flask.g.get("user")


def may_change() -> bool:
    """Whether to offer this visitor the controls that change things."""
    return flask.g.get("role") != "viewer"


def shared(view: View, draw: Callable[..., Any], *arguments: Hashable) -> Any:
    """`draw(view, *arguments)` as one whole output, drawn and encoded once for all viewers.

    It may use the view's run, result and stream, and nothing else that is not among the arguments.
    """
    run = view.run
    basis = run and (run.id, run.state, run.revision, run.has_result and view.stream)
    return view.library.answers.recall(
        (draw, basis, may_change(), arguments),
        lambda: encoded(draw(view, *arguments), is_children=True),
    )


def go(**changes: Any) -> None:
    """From a callback, change keys of the URL. Naming `path`, `data` or `run` redraws the page."""
    set_props("view-change", {"data": {"changes": changes, "nonce": uuid.uuid4().hex}})


def notify(message: str, kind: Literal["done", "problem", "fault"] = "done") -> None:
    """From a callback, show a short message over the page."""
    set_props("toast", {"message": message, "kind": kind, "nonce": uuid.uuid4().hex})
