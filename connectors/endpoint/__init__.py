"""The store over HTTP, read-only, as a ClickHouse server would offer it."""

from connectors.endpoint.access import guard, token_for
from connectors.endpoint.server import serving
from connectors.endpoint.sql import sql_routes

__all__ = ["guard", "serving", "sql_routes", "token_for"]
