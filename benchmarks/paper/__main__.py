from benchmarks.paper import convergence, figures, least_omega, significance, tables
from benchmarks.running import run_parts

run_parts(
    "benchmarks.paper",
    {
        "tables": tables.main,
        "least_omega": least_omega.main,
        "convergence": convergence.main,
        "significance": significance.main,
        "figures": figures.main,
    },
)
