from benchmarks.paper import convergence, figures, significance, tables
from benchmarks.running import run_parts

run_parts(
    "benchmarks.paper",
    {
        "tables": tables.main,
        "convergence": convergence.main,
        "significance": significance.main,
        "figures": figures.main,
    },
)
