from benchmarks.running import run_parts
from benchmarks.trust import accuracy, coverage, planted, recovery, simplicity, stability

run_parts(
    "benchmarks.trust",
    {
        "planted": planted.main,
        "simplicity": simplicity.main,
        "accuracy": accuracy.main,
        "recovery": recovery.main,
        "stability": stability.main,
        "coverage": coverage.main,
    },
)
