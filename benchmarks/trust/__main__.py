from benchmarks.running import run_parts
from benchmarks.trust import (
    accuracy,
    assumptions,
    calibration,
    classes,
    coverage,
    decisions,
    planted,
    recovery,
    simplicity,
    stability,
    windows,
)

run_parts(
    "benchmarks.trust",
    {
        "planted": planted.main,
        "assumptions": assumptions.main,
        "levels": assumptions.levels,
        "simplicity": simplicity.main,
        "accuracy": accuracy.main,
        "windows": windows.main,
        "decisions": decisions.main,
        "classes": classes.main,
        "calibration": calibration.main,
        "recovery": recovery.main,
        "stability": stability.main,
        "coverage": coverage.main,
    },
)
