from benchmarks.running import run_parts
from benchmarks.speed import estimates, fits, growth, options, paths, reach, serving, starts

run_parts(
    "benchmarks.speed",
    {
        "lasso": paths.lasso,
        "dantzig": paths.dantzig,
        "pls": fits.against_pls,
        "http": fits.through_http,
        "workers": fits.two_workers,
        "options": options.main,
        "predict": serving.main,
        "growth": growth.main,
        "estimates": estimates.main,
        "reach": reach.main,
        "starts": starts.main,
    },
)
