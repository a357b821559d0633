"""Packet captures: pcap and pcapng, down through SCTP to S1AP, X2AP and NAS, or through MAC to RRC."""

from connectors.capture.containers import is_capture
from connectors.capture.reader import CaptureReader, opening
from connectors.inputs.format import Format

CAPTURE = Format(name="capture", matches=is_capture, opening=opening, reader=CaptureReader)
