"""A seeded LTE network that produces signalling events, and the truth about them."""

from connectors.simulator.model.scenario import Fault, FaultKind, Scenario
from connectors.simulator.simulation import Simulation

__all__ = ["Fault", "FaultKind", "Scenario", "Simulation"]
