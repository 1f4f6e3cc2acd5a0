"""What a page's cards hold, as its own callbacks send it to the browser."""

import json

from dash._utils import split_callback_id

from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.core.callbacks import site_of
from onsetmap_dashboard.core.view import View


class Cards:
    def __init__(self, jobs):
        self._app = create_app(jobs)
        self._client = self._app.server.test_client()
        self.forget()

    def get(self, output, view):
        """One output, such as `area-history.figure`, for the keys of an address."""
        key = next(key for key in self._app.callback_map if output in key.strip(".").split("..."))
        component, prop = output.split(".")
        return self._answer(key, view)[component][prop]

    def filled(self, view):
        """A page once its callbacks have filled it in. It is kept until `forget`."""
        if (address := json.dumps(view, sort_keys=True)) not in self._pages:
            page, asked = self.get("page.children", view), set()
            while waiting := [key for key in self._callbacks_of(page) if key not in asked]:
                asked.update(waiting)
                for key in waiting:
                    answer = self._answer(key, view, page)
                    for node in _nodes(page):
                        node["props"] |= answer.get(str(node["props"].get("id")), {})
            self._pages[address] = page
        return self._pages[address]

    def forget(self):
        self._pages = {}

    def streams(self, view):
        return View(site_of(self._app).library, view).streams

    def _callbacks_of(self, page):
        """Those that a browser would call when the page opens."""
        ids = {str(node["props"].get("id")) for node in _nodes(page)}
        return [
            key
            for declared in self._app._callback_list
            if site_of(self._app).callback_access.get(key := declared["output"]) == "viewer"
            and all(each.split(".")[0] in ids for each in key.strip(".").split("..."))
            and not declared["prevent_initial_call"]
        ]

    def _answer(self, key, view, page=None):
        def filled(each):
            name = json.loads(each["id"]) if each["id"].startswith("{") else each["id"]
            value = next((own.get(each["property"]) for own in parts(page, id=name)), None)
            return each | {"id": name, "value": view if name in ("view", "page-request") else value}

        declared = self._app.callback_map[key]
        body = {"output": key, "outputs": split_callback_id(key), "changedPropIds": []}
        body |= {kind: [*map(filled, declared[kind])] for kind in ("inputs", "state")}
        answer = self._client.post("/_dash-update-component", json=body)
        return {} if answer.status_code == 204 else answer.json["response"]

    def page(self, path, view):
        return self.get("page.children", view | {"path": path})


def _nodes(node):
    if isinstance(node, list):
        return [each for child in node for each in _nodes(child)]
    if not (isinstance(node, dict) and "props" in node):
        return []
    return [node, *_nodes(node["props"].get("children", node["props"].get("tree")))]


def parts(node, **wanted):
    """The components in a tree that have this `type`, or these properties."""
    found = (each["props"] | {"type": each["type"]} for each in _nodes(node))
    return [own for own in found if all(own.get(name) == value for name, value in wanted.items())]


def words(node):
    if isinstance(node, list):
        return "".join(map(words, node))
    if isinstance(node, dict):
        own = node.get("props", node)
        return words(own.get("children", own.get("tree")))
    return "" if node is None else str(node)


def table_rows(node):
    """The first table's, by its headings."""
    head, *rows = parts(parts(node, type="Table")[0]["children"], type="Tr")
    names = [*map(words, head["children"])]
    return [dict(zip(names, map(words, row["children"]), strict=True)) for row in rows]


def large_numbers(node):
    """By their labels."""
    stats = (each for each in parts(node, type="Div") if "stat " in (each.get("className") or ""))
    return {words(each["children"][0]): words(each["children"][1]) for each in stats}


def traces(figure):
    """Each named trace's values by their x."""
    named = (trace for trace in figure["data"] if "y" in trace)
    return {trace["name"]: dict(zip(trace["x"], trace["y"], strict=True)) for trace in named}
