"""From an eNB's trace file to stored rows, beside ElementTree and pycrate merely decoding the same file.

    python -m benchmarks.trace_speed [--messages N] [--rounds N]

The file is simulated, in the vendor layout. pycrate decodes each RRC, S1AP and X2AP PDU, without the NAS
inside, and keeps nothing. `cellwatch run` loads a fresh store. Start-up counts for both. They take turns, and
the ratio is that of their median times.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.race import Cost, measure, race
from connectors.simulator.radio_files import write_trace_file

#: A program of its own, so that it imports nothing of cellwatch.
BASELINE = """
import sys
from xml.etree import ElementTree
from pycrate_asn1dir import RRCLTE, S1AP, X2AP

RRC = RRCLTE.EUTRA_RRC_Definitions
COMMON = {
    "RRCConnectionRequest", "RRCConnectionSetup", "RRCConnectionReject", "RRCConnectionReestablishment",
    "RRCConnectionReestablishmentRequest", "RRCConnectionReestablishmentReject",
}
CHANNELS = {
    ("0", True): RRC.DL_CCCH_Message, ("1", True): RRC.UL_CCCH_Message,
    ("0", False): RRC.DL_DCCH_Message, ("1", False): RRC.UL_DCCH_Message,
}
NETWORK = {"S1AP": S1AP.S1AP_PDU_Descriptions.S1AP_PDU, "X2AP": X2AP.X2AP_PDU_Descriptions.X2AP_PDU}
NS = "{http://www.3gpp.org/ftp/specs/archive/32_series/32.423#traceData}"

count = 0
for _, element in ElementTree.iterparse(sys.argv[1]):
    if element.tag == NS + "msg":
        raw = element.find(NS + "rawMsg")
        pdu = bytes.fromhex(raw.text)
        if raw.get("protocol") == "RRC":
            CHANNELS[element.get("direction"), element.get("name") in COMMON].from_uper(pdu)
        else:
            NETWORK[raw.get("protocol")].from_aper(pdu)
        count += 1
    elif element.tag == NS + "traceRecSession":
        element.clear()
print(count)
"""


def run_pycrate(trace: Path) -> tuple[Cost, int]:
    output = trace.with_name("pycrate.txt")
    cost = measure([sys.executable, "-c", BASELINE, str(trace)], output)
    return cost, int(output.read_text().split()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--messages", type=int, default=100_000, help="the size of the file")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 10), metavar="N")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.xml")
        write_trace_file(trace, options.messages)
        race(
            "pycrate",
            run_pycrate,
            trace,
            options.messages,
            "protocol IN ('rrc', 's1ap', 'x2ap')",
            options.rounds,
        )


if __name__ == "__main__":
    main()
