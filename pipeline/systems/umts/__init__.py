"""UMTS session setup, from UTRA RRC with its GMM and SM."""
