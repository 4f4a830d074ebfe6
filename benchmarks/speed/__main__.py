"""Run the speed benchmarks, or those named: `python -m benchmarks.speed loops csv`.

With `--cpu`, processor time is taken in place of the clock's, which suits a machine that has other work.
Exits 1 if a figure misses its bar.
"""

import os
import sys
import tempfile
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ[variable] = "1"  # before the libraries load


def main():
    from benchmarks.speed import first_day, loops, machines, readers, reports, scans, stage
    from benchmarks.speed.measure import CPU

    benchmarks = {
        "loops": loops.trackers,
        "csv": loops.csv_reading,
        "start": scans.start_up,
        "scan": scans.whole_scan,
        "first": first_day.scan_and_replay,
        "machines": machines.unidentifiable,
        "demo": first_day.first_demo,
        "history": scans.long_history,
        "memory": scans.first_scan,
        "fleet": scans.large_fleet,
        "stage": stage.site_stage,
        "report": reports.large_report,
        "readers": readers.twenty_readers,
        "workers": scans.two_workers,
        "sizing": machines.sizing,
    }
    names = [name for name in sys.argv[1:] if name != CPU] or list(benchmarks)
    if CPU in sys.argv and {"workers", "sizing"} & set(names):
        sys.exit(f"'workers' and 'sizing' must be timed by the clock. Name the others, or leave out {CPU}.")
    if unknown := set(names) - set(benchmarks):
        sys.exit(f"No benchmark '{min(unknown)}'. Choose from: {', '.join(benchmarks)}.")
    short = 0
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            for figure in benchmarks[name](Path(folder)):
                print(figure, flush=True)
                short += not figure.met
    sys.exit(bool(short))


if __name__ == "__main__":
    main()
