"""The core network: GTPv2-C and Diameter S6a, joined to the calls that they serve."""
