"""The TOML configuration and the files it names."""

from connectors.config.cells import CellInfo
from connectors.config.key import load_key
from connectors.config.load import Config, load_config
from connectors.config.sections import Retention

__all__ = ["CellInfo", "Config", "Retention", "load_config", "load_key"]
