"""Decodes the S1AP and X2AP PDUs of a capture a list at a time, in this process or in others."""
