"""What a page's cards hold, as its own callbacks send it to the browser."""

import json

from dash._utils import split_callback_id

from onsetmap_dashboard.app import create_app


class Cards:
    def __init__(self, jobs):
        self._app = create_app(jobs)
        self._client = self._app.server.test_client()

    def get(self, output, view):
        """One output, such as `area-history.figure`, for the keys of an address."""
        key = next(key for key in self._app.callback_map if output in key.strip(".").split("..."))
        declared = self._app.callback_map[key]

        def filled(each):
            name = json.loads(each["id"]) if each["id"].startswith("{") else each["id"]
            return each | {"id": name, "value": view if name in ("view", "page-request") else None}

        body = {"output": key, "outputs": split_callback_id(key), "changedPropIds": []}
        body |= {kind: [*map(filled, declared[kind])] for kind in ("inputs", "state")}
        component, prop = output.split(".")
        answer = self._client.post("/_dash-update-component", json=body)
        return answer.json["response"][component][prop]

    def page(self, path, view):
        return self.get("page.children", view | {"path": path})


def parts(node, **wanted):
    """The components in a tree that have this `type`, or these properties."""
    if isinstance(node, list):
        return [part for child in node for part in parts(child, **wanted)]
    if not (isinstance(node, dict) and "props" in node):
        return []
    own = node["props"] | {"type": node["type"]}
    is_wanted = all(own.get(name) == value for name, value in wanted.items())
    return [own] * is_wanted + parts(own.get("children", own.get("tree")), **wanted)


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
