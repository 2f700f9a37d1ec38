from benchmarks.running import run_parts
from benchmarks.trust import accuracy, coverage, recovery, stability

run_parts(
    "benchmarks.trust",
    {
        "accuracy": accuracy.main,
        "recovery": recovery.main,
        "stability": stability.main,
        "coverage": coverage.main,
    },
)
