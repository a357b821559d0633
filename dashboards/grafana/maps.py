"""Grafana's geomap. It draws no polygons from a query, so a hexagon is a dot at its centre."""

from grafana_foundation_sdk.builders import common as options
from grafana_foundation_sdk.builders import geomap
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models.dashboard import DataTransformerConfig
from grafana_foundation_sdk.models.geomap import TooltipMode


def marker_map(colour_field: str) -> geomap.Panel:
    """The base layer is the installation's own. The markers show whether or not its tiles load."""
    style = {
        "color": {"field": colour_field, "fixed": "gray"},
        "opacity": 0.85,
        "size": {"fixed": 6, "min": 2, "max": 15},
        "symbol": {"mode": "fixed", "fixed": "img/icons/marker/circle.svg"},
        "text": {"mode": "field", "field": "caption", "fixed": ""},
        "textConfig": {"fontSize": 12, "offsetX": 0, "offsetY": -16, "textAlign": "center"},
    }
    place = (
        options.FrameGeometrySource()
        .mode(common.FrameGeometrySourceMode.COORDS)
        .latitude("latitude")
        .longitude("longitude")
    )
    markers = (
        options.MapLayerOptions()
        .type("markers")
        .name("Coverage")
        .location(place)
        .config({"style": style, "showLegend": False})
        .tooltip(True)
    )
    return (
        geomap.Panel()
        .view(geomap.MapViewConfig().id("fit").all_layers(True).padding(10).zoom(16))
        .controls(geomap.ControlsOptions().show_zoom(True).show_scale(True).show_attribution(True))
        .basemap(options.MapLayerOptions().type("default").name("Basemap"))
        .layers([markers])
        .tooltip(geomap.TooltipOptions().mode(TooltipMode.DETAILS))
        .with_transformation(DataTransformerConfig("organize", options={"excludeByName": {"outline": True}}))
    )
