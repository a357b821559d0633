"""ClickHouse, embedded or on a server."""

from connectors.store.connection import StoreError
from connectors.store.store import Store, open_store

__all__ = ["Store", "StoreError", "open_store"]
