def beats(times, source="a"):
    return "".join(
        f'{{"type":"heartbeat","v":1,"ts_us":{ts},"source":"{source}"}}\n' for ts in times
    ).encode()
