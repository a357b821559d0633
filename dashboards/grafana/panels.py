"""Draws each kind of panel with one of Grafana's."""

from collections.abc import Callable
from urllib.parse import quote

from grafana_foundation_sdk.builders import barchart, geomap, stat, table, timeseries
from grafana_foundation_sdk.builders import common as options
from grafana_foundation_sdk.builders.dashboard import FieldColor
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as schema

from connectors.grafana import PLUGIN
from dashboards.grafana.maps import marker_map
from dashboards.grafana.queries import Query, filter_columns, raw_sql
from dashboards.panels.model import TRACE, Column, Dashboard, Kind, Link, Panel, Unit
from pipeline.catalogue.entries import UNCERTAIN_PERCENT

#: Grafana's unit and the number of decimals.
_UNITS: dict[Unit, tuple[str, int | None]] = {
    "text": ("string", None),
    "time": ("time:MMM D HH:mm:ss", None),
    "count": ("locale", 0),
    "number": ("none", None),
    "%": ("percent", 2),
    "ms": ("ms", None),
    "s": ("s", 0),
    "h": ("suffix: h", 1),
    "/h": ("suffix: /h", 2),
    "kbit/s": ("Kbits", 0),
    "dBm": ("suffix: dBm", 1),
    "dB": ("suffix: dB", 1),
}
_COLOURS = {"good": "green", "warning": "orange", "bad": "red"}

_WHY_UNCERTAIN = (
    f"Shown when over {UNCERTAIN_PERCENT} % of the attempts have no known outcome, as with ciphered answers. "
    "The ratio leaves them out, so it may be far off."
)

#: Filters that follow a link to another dashboard.
_KEPT = ("cell", "group")

_Drawing = stat.Panel | table.Panel | timeseries.Panel | barchart.Panel | geomap.Panel
_Properties = dict[str, object]


def uid(dashboard: str) -> str:
    return f"cellwatch-{dashboard}"


def _url(dashboard: Dashboard, panel: Panel, link: Link) -> str:
    def field(column: str) -> str:
        return f"${{__data.fields.{column}:percentencode}}"

    if link.target == TRACE:
        return "${console:raw}/trace?" + "&".join(f"{name}={field(c)}" for name, c in link.columns.items())
    as_option = filter_columns(panel)
    parts = [f"var-{name}={field(as_option.get(column, column))}" for name, column in link.columns.items()]
    parts += [f"var-{name}={quote(value)}" for name, value in link.values.items()]
    parts += [
        f"${{{variable.name}:queryparam}}"
        for variable in dashboard.variables
        if variable.name not in {*link.columns, *link.values}
        and (link.target == dashboard.name or variable.name in _KEPT)
    ]
    return f"/d/{uid(link.target)}?{'&'.join(parts)}&${{__url_time_range}}"


def _properties(dashboard: Dashboard, panel: Panel, column: Column) -> _Properties:
    if column.role == "key":
        return {"custom.hidden": True}
    unit, decimals = _UNITS[column.unit]
    # Grafana shows `noValue` for empty text too, and by default it is the panel's.
    absent = "" if column.unit in ("text", "time") or column.role == "uncertainty" else "No data"
    properties: _Properties = {"displayName": column.title, "unit": unit, "noValue": absent}
    if decimals is not None:
        properties["decimals"] = decimals
    if link := column.link:
        url = _url(dashboard, panel, link)
        properties["links"] = [schema.DashboardLink(link.title, url=url, target_blank=link.target == TRACE)]
    if column.role == "uncertainty":
        properties["color"] = _fixed(_COLOURS["warning"]).build()
        properties["description"] = _WHY_UNCERTAIN
    if column.tones:
        colours = {
            text: schema.ValueMappingResult(color=_COLOURS[tone]) for text, tone in column.tones.items()
        }
        properties["mappings"] = [schema.ValueMap(colours)]
        properties["custom.cellOptions"] = common.TableColorTextCellOptions()
    if column.colours:
        bands = {text: schema.ValueMappingResult(color=colour) for text, colour in column.colours.items()}
        properties["mappings"] = [schema.ValueMap(bands)]
        properties["color"] = FieldColor().mode(schema.FieldColorModeId.THRESHOLDS).build()
    return properties


def _fixed(colour: str) -> FieldColor:
    return FieldColor().mode(schema.FieldColorModeId.FIXED).fixed_color(colour)


def _stat(panel: Panel, columns: dict[str, _Properties]) -> _Drawing:
    return (
        stat.Panel()
        .reduce_options(options.ReduceDataOptions().calcs(["last"]).values(False).fields("/.*/"))
        .graph_mode(common.BigValueGraphMode.NONE)
        .color_mode(common.BigValueColorMode.NONE)
        .text_mode(common.BigValueTextMode.VALUE_AND_NAME)
        .orientation(common.VizOrientation.HORIZONTAL)
    )


def _table(panel: Panel, columns: dict[str, _Properties]) -> _Drawing:
    for column in panel.columns:
        if column.role != "key" and column.unit != "text":
            columns[column.name]["custom.width"] = 140 if column.unit == "time" else 100
        if column.role == "uncertainty":
            columns[column.name]["custom.cellOptions"] = common.TableColorTextCellOptions()
    for alias in filter_columns(panel).values():
        columns[alias] = {"custom.hidden": True}
    return table.Panel().show_header(True).cell_height(common.TableCellHeight.SM).min_width(110)


def _bars(panel: Panel, columns: dict[str, _Properties]) -> _Drawing:
    """A table with a gauge in it, since Grafana's bar gauge cuts long labels short."""
    columns[panel.columns[1].name] |= {
        "custom.cellOptions": common.TableBarGaugeCellOptions(mode=common.BarGaugeDisplayMode.BASIC),
        "color": _fixed("orange").build(),
        "min": 0,
    }
    return table.Panel().show_header(True).cell_height(common.TableCellHeight.SM)


def _chart() -> timeseries.Panel:
    legend = options.VizLegendOptions().show_legend(True).display_mode(common.LegendDisplayMode.LIST)
    tooltip = options.VizTooltipOptions().mode(common.TooltipDisplayMode.MULTI).sort(common.SortOrder.NONE)
    return (
        timeseries.Panel()
        .legend(legend.placement(common.LegendPlacement.BOTTOM))
        .tooltip(tooltip)
        .color_scheme(FieldColor().mode(schema.FieldColorModeId.PALETTE_CLASSIC))
    )


_SERIES_STYLES: dict[str, _Properties] = {
    "value": {},
    "reference": {"custom.lineStyle": common.LineStyle("dash", [6, 6]), "custom.lineWidth": 1},
    "volume": {
        "custom.drawStyle": common.GraphDrawStyle.BARS,
        "custom.axisPlacement": common.AxisPlacement.RIGHT,
        "custom.axisGridShow": False,
        "custom.fillOpacity": 15,
        "custom.lineWidth": 0,
        "color": _fixed("text").build(),
        "min": 0,
    },
    "uncertainty": {
        "custom.drawStyle": common.GraphDrawStyle.POINTS,
        "custom.axisPlacement": common.AxisPlacement.HIDDEN,
        "min": 0,
        "max": 100,
    },
    "detail": {"custom.hideFrom": common.HideSeriesConfig(tooltip=False, legend=True, viz=True)},
}


def _series(panel: Panel, columns: dict[str, _Properties]) -> _Drawing:
    del columns["time"]
    for column in panel.columns[1:]:
        columns[column.name] |= _SERIES_STYLES[column.role]
    return _chart().line_width(2).span_nulls(False).show_points(common.VisibilityMode.AUTO)


def _stacked(panel: Panel, columns: dict[str, _Properties]) -> _Drawing:
    """The plugin makes a series of each label."""
    _, label, count = panel.columns
    columns.clear()
    return (
        _chart()
        .draw_style(common.GraphDrawStyle.BARS)
        .fill_opacity(80)
        .line_width(0)
        .stacking(options.StackingConfig().mode(common.StackingMode.NORMAL).group("A"))
        .display_name(f"${{__field.labels.{label.name}}}")
        .unit(_UNITS[count.unit][0])
        .axis_label(count.title)
        .min(0)
    )


def _histogram(panel: Panel, columns: dict[str, _Properties]) -> _Drawing:
    level, _, band = panel.columns
    return (
        barchart.Panel()
        .x_field(level.title)
        .color_by_field(band.title)
        .orientation(common.VizOrientation.VERTICAL)
        .x_tick_label_spacing(100)
        .show_value(common.VisibilityMode.NEVER)
        .legend(options.VizLegendOptions().show_legend(False))
    )


def _map(panel: Panel, columns: dict[str, _Properties]) -> _Drawing:
    """A geomap cannot hide a field as a table does, and it finds fields by the names that it shows."""
    for column in panel.columns:
        if column.role == "key":
            del columns[column.name]
    return marker_map(next(column.title for column in panel.columns if column.colours))


#: Each gives the panel, and adds what it needs to the properties of the columns.
_KINDS: dict[Kind, Callable[[Panel, dict[str, _Properties]], _Drawing]] = {
    "stat": _stat,
    "series": _series,
    "stacked": _stacked,
    "bars": _bars,
    "table": _table,
    "histogram": _histogram,
    "map": _map,
}


def build_panel(dashboard: Dashboard, panel: Panel, number: int, datasource: str) -> Builder[schema.Panel]:
    columns = {column.name: _properties(dashboard, panel, column) for column in panel.columns}
    note = dashboard.note(panel)
    drawing = (
        _KINDS[panel.kind](panel, columns)
        .id(number)
        .title(f"{panel.title} ({note})" if note else panel.title)
        .description(panel.help)
        .span(panel.width)
        .height(panel.height)
        .no_value(panel.empty)
        .datasource(common.DataSourceRef(PLUGIN, datasource))
        .with_target(Query(raw_sql(dashboard, panel), datasource, panel.kind in ("series", "stacked")))
    )
    for name, properties in columns.items():
        drawing.override_by_name(name, [schema.DynamicConfigValue(*item) for item in properties.items()])
    return drawing
