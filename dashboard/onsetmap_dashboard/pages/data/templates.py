"""Small files to fill in, one for each kind of table. Their numbers are made up."""

from dash import html

from onsetmap_dashboard.components import download_link
from onsetmap_dashboard.core.callbacks import Site

TEMPLATES = {
    "counts": (
        "date,region,stream,count\n"
        "2024-03-04,37063,influenza,12\n2024-03-04,37183,influenza,31\n"
        "2024-03-05,37063,influenza,0\n2024-03-05,37183,influenza,<5\n"
    ),
    "cases": (
        "date,region,disease\n"
        "2024-03-04,37063,measles\n2024-03-04,37063,measles\n2024-03-06,37183,pertussis\n"
    ),
    "visits": (
        "date,region,complaint\n"
        '2024-03-04,15213,cough and fever\n2024-03-04,15217,"nausea, vomiting"\n'
        "2024-03-05,15213,ankle injury\n"
    ),
    "points": (
        "region,name,latitude,longitude,population\n"
        "A,North clinic,36.04,-78.88,21000\nB,South clinic,35.79,-78.65,54000\n"
    ),
    "populations": "region,population\n37063,320000\n37183,1100000\n",
}


def links() -> html.Div:
    entries = [download_link(kind, f"{kind}-template.csv", "link") for kind in TEMPLATES]
    return html.Div([html.Span("Templates:", className="muted"), *entries], className="row")


def register(site: Site) -> None:
    for kind, text in TEMPLATES.items():
        site.download(f"{kind}-template.csv")(lambda _view, text=text: text.encode())
