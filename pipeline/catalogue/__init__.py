"""Procedures, KPIs and delays, each declared once. Counters, views, panels and docs follow from them."""

from pipeline.catalogue.delays import DELAYS
from pipeline.catalogue.entries import Delay, Kpi
from pipeline.catalogue.kpis import KPIS
from pipeline.catalogue.procedures import PROCEDURES

__all__ = ["DELAYS", "KPIS", "PROCEDURES", "Delay", "Kpi"]
