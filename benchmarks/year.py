"""Where the time of one replicate of a default scenario goes, on one thread.

python -m benchmarks.year AREAS MARKET
"""

import argparse
import time
from collections import Counter
from unittest.mock import patch

import neighbourhoods as nh
from neighbourhoods import threads
from neighbourhoods.simulation.year import Year

POLICY = nh.Regenerate(where="imd_decile <= 2", change=-0.5)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", help="England's LSOAs in the standard form")
    parser.add_argument("market")
    options = parser.parse_args()
    scenario = nh.Scenario(nh.read_geography(options.areas).market(options.market), policies=[POLICY], replicates=1)
    calibration = Counter()
    arms = Counter()
    run = Year.run

    def timed(year, processes):
        for process in processes:
            began = time.process_time()
            run(year, [process])
            (arms if year.number > 0 else calibration)[process.__name__] += time.process_time() - began
        return year

    with threads.alone():
        scenario.run(progress=False)  # This loads the compiled code.
        began = time.process_time()
        with patch.object(Year, "run", timed):
            scenario.run(progress=False)
        whole = time.process_time() - began
    print(f"{whole:.1f} CPU seconds in all.")
    for name, seconds in (("calibration", calibration), ("the two arms", arms)):
        print(f"\nThe years of {name} take {seconds.total() / whole:.0%}. Of that:")
        for process, own in seconds.most_common(13):
            print(f"{own / seconds.total():6.1%} {process}")


if __name__ == "__main__":
    main()
