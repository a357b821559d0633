"""Packet captures: pcap and pcapng, down through SCTP to S1AP, X2AP and NAS, or through MAC to RRC."""

from connectors.capture.containers import is_capture
from connectors.capture.reader import CaptureReader
from connectors.capture.tshark import ExportReader, is_export
from connectors.input_format import Format

CAPTURE = Format(name="capture", matches=is_capture, opening=CaptureReader.opening, reader=CaptureReader)
TSHARK_EXPORT = Format(
    name="tshark export", matches=is_export, opening=ExportReader.opening, reader=ExportReader
)
