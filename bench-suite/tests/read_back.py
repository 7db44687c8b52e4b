#!/usr/bin/env python3
"""Checks a run's histograms with HdrHistogram's Python port (pip install hdrhistogram).

Usage: read_back.py FOLDER

The port decodes the interval log. Its percentiles must be those of results.json, and those on
every line of each .hgrm file.
"""

import json
import math
import sys
from pathlib import Path

from hdrh.histogram import HdrHistogram
from hdrh.log import HistogramLogReader


def cell_id(cell):
    rate = f"-{cell['rate']}" if "rate" in cell else ""
    return f"{cell['load']}{rate}_{cell['sources']}_{cell['contender']}"


def read_log(path):
    reader = HistogramLogReader(str(path), HdrHistogram(1, 3_600_000_000_000, 2))
    histograms = {}
    while (histogram := reader.get_next_interval_histogram()) is not None:
        histograms[histogram.get_tag()] = histogram
    return histograms


def check(name, histogram, latency, hgrm):
    total = histogram.get_total_count()

    def value_at(share):
        # Where a percentile falls between two values, the port takes the nearer rank, and the
        # Rust and Java libraries the higher. So the port is asked for that rank exactly.
        rank = min(max(1, math.ceil(total * share - 1e-6)), total)
        return histogram.get_value_at_percentile(100 * rank / total)

    assert total == latency["count"], name
    for key, share in [("p50_ns", 0.5), ("p99_ns", 0.99), ("p999_ns", 0.999), ("max_ns", 1)]:
        assert value_at(share) == latency[key], (name, key)
    lines = [line.split() for line in hgrm.splitlines()[2:] if not line.startswith("#")]
    for microseconds, share, count, *_ in lines:
        value = round(float(microseconds) * 1000)
        assert value_at(int(count) / total) == value, (name, count)
        # The printed share is rounded, which matters when it falls exactly on a rank.
        assert value in (value_at(float(share)), value_at(float(share) + 1e-5 / total)), (name, share)
    assert int(lines[-1][2]) == total, name


def main(folder):
    cells = json.loads((folder / "results.json").read_text(encoding="utf-8"))["merges"]["cells"]
    latencies = {cell_id(cell): cell["latency"] for cell in cells if "latency" in cell}
    histograms = read_log(folder / "latency.hlog")
    assert histograms.keys() == latencies.keys()
    for name, histogram in histograms.items():
        check(name, histogram, latencies[name], (folder / "hgrm" / f"{name}.hgrm").read_text())
    print(f"{len(histograms)} histograms agree")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
