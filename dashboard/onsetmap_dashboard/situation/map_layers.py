"""The map layer that a view asks for, on its date."""

from dataclasses import replace

from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.layers import MapLayer, frame_of, map_layers
from onsetmap_dashboard.figures.maps import Frame


def chosen_layer(view: View) -> tuple[str, MapLayer]:
    """The layer that the URL's `layer` names, or the score."""
    layers = map_layers(view.result, view.stream_index)
    name = view.choice("layer", layers, "score")
    return name, layers[name]


def layer_frame(view: View, layer: MapLayer) -> Frame:
    """A real-time layer has the values that were on show on the date, beside that date's alarms."""
    result = view.result if layer.hindsight else view.known.result
    then = (
        each for each in map_layers(result, view.stream_index).values() if each.label == layer.label
    )
    layer = replace(layer, values=next(then, layer).values)
    return frame_of(view.situation.known, layer, view.alarms[view.period], view.stream_index)
