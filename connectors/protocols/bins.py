"""Reported radio values as the lower edge of their bin. The lowest bin is taken to be one step wide."""


def rsrp_dbm(reported: int) -> float:
    """TS 36.133 9.1.4. The extended range, -17 to -1, subdivides bin 0."""
    return reported - (140.0 if reported < 0 else 141.0)


def rsrq_db(reported: int) -> float:
    """TS 36.133 9.1.7. The extended range subdivides bin 0 (-30 to -1) and bin 34 (35 to 46)."""
    return (reported - (39 if reported < 0 else 41 if reported > 34 else 40)) / 2


def rscp_dbm(reported: int) -> float:
    """TS 25.133 9.1.1.3, -5 to 91."""
    return reported - 116.0


def ecno_db(reported: int) -> float:
    """TS 25.133 9.1.2.3, 0 to 49."""
    return (reported - 49) / 2


def power_headroom_db(reported: int) -> float:
    """TS 36.133 9.1.8.4, 0 to 63."""
    return reported - 23.0


def timing_advance(rx_tx_difference: int) -> int:
    """The UE Rx-Tx time difference in steps of 16 Ts. Its bins are 2 Ts, then 8 Ts (TS 36.133 9.1.9.2)."""
    ts = 2 * rx_tx_difference if rx_tx_difference < 2048 else 4096 + 8 * (rx_tx_difference - 2048)
    return ts // 16


def interference_dbm(reported: int) -> float:
    """Received interference power, in steps of 0.1 dB (TS 36.133, 10.1.3)."""
    return (reported - 1261) / 10
