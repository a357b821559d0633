"""From an eNB's trace file to stored rows, beside ElementTree and pycrate merely decoding the same file.

    python -m benchmarks.trace_speed [--messages N] [--rounds N]

The file is simulated, in the vendor layout. pycrate decodes each RRC, S1AP and X2AP PDU, without the NAS
inside, and keeps nothing. `cellwatch run` loads a fresh store. Start-up counts for both. They take turns, and
the ratio is that of their median times.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.capture_speed import CELLWATCH, Cost, measure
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


def run_cellwatch(trace: Path) -> tuple[Cost, int]:
    store = trace.with_name("store")
    cost = measure([*CELLWATCH, "run", str(trace), "--store", str(store)], trace.with_name("summary.txt"))
    query = "SELECT count() FROM messages WHERE protocol IN ('rrc', 's1ap', 'x2ap')"
    stored = subprocess.check_output([*CELLWATCH, "sql", query, "--store", str(store), "--format", "TSV"])
    shutil.rmtree(store)
    return cost, int(stored)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--messages", type=int, default=100_000, help="the size of the file")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 10), metavar="N")
    options = parser.parse_args()
    count = options.messages

    runners = {"pycrate": run_pycrate, "cellwatch": run_cellwatch}
    times: dict[str, list[float]] = {name: [] for name in runners}
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CONFIG_HOME"] = folder  # a throwaway pseudonym key
        os.environ.pop("CELLWATCH_CONFIG", None)
        trace = Path(folder, "trace.xml")
        write_trace_file(trace, count)
        print(f"{count:,} messages, {trace.stat().st_size / 1e6:.1f} MB, {os.cpu_count()} cores")
        print(f"{'':10}{'seconds':>9}{'CPU s':>9}{'messages/s':>12}{'peak MB':>9}")
        for _ in range(options.rounds):
            for name, run in runners.items():
                cost, seen = run(trace)
                if seen != count:
                    sys.exit(f"{name} saw {seen:,} of {count:,} messages")
                times[name].append(cost.seconds)
                print(
                    f"{name:10}{cost.seconds:9.2f}{cost.cpu_seconds:9.2f}"
                    f"{count / cost.seconds:12,.0f}{cost.peak_bytes / 1e6:9.0f}"
                )
    ratio = median(times["pycrate"]) / median(times["cellwatch"])
    print(f"cellwatch is {ratio:.2f} times as fast as ElementTree and pycrate")


if __name__ == "__main__":
    main()
