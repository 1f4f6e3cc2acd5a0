"""The app factory."""

from dash import Dash, html

from onsetmap.jobs import Jobs


def create_app(jobs: Jobs) -> Dash:
    app = Dash(__name__, title="onsetmap")
    app.layout = html.H1("onsetmap")
    return app
