"""LTE: S1AP, X2AP, RRC and NAS. There is one module for each family of procedures."""
