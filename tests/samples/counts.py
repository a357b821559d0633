"""tshark's count of each S1AP and X2AP message, which the tests of the captures compare with."""

import subprocess
from collections import Counter
from xml.etree import ElementTree


def message_counts(capture):
    # Without TSN analysis, tshark decodes a retransmitted chunk as a new message.
    command = ["tshark", "-n", "-r", capture, "-o", "sctp.tsn_analysis:TRUE", "-o", "sctp.reassembly:TRUE"]
    command += ["-Y", "(s1ap or x2ap) and not icmp", "-T", "pdml", "-J", "s1ap x2ap"]
    packets = ElementTree.fromstring(subprocess.run(command, capture_output=True, check=True).stdout)
    return Counter(
        (protocol, message.get("showname"))
        for protocol in ("s1ap", "x2ap")
        for pdu in packets.iterfind(f"packet/proto[@name='{protocol}']")
        if (message := pdu.find(f".//field[@name='{protocol}.value_element']/field")) is not None
    )


def table(captures):
    rows = [("file", "protocol", "message", "count")]
    for capture in captures:
        rows += [(capture.name, *key, str(count)) for key, count in sorted(message_counts(capture).items())]
    return "".join("\t".join(row) + "\n" for row in rows)
