"""Print how often Auto is right: python -m tests.benchmarks.auto [SIGNALS [SYMBOLS]]"""

import sys

from tests.dsp.test_auto import is_right

if __name__ == "__main__":
    signals, symbols = (int(x) for x in [*sys.argv[1:], *("400", "20000")[len(sys.argv) - 1 :]])
    wrong = [seed for seed in range(1000, 1000 + signals) if not is_right(seed, symbols)]
    print(f"Right on {signals - len(wrong)} of {signals} (target 95 %). Wrong seeds: {wrong}")
