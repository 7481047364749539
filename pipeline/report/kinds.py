"""The figures that can be asked for by name. Light to import, so that `--help` may list them."""

KINDS = {
    "signature": "Mean realized variance and its autocovariance bias against the sampling interval",
    "volatility": "Realized volatility with its one-day-ahead forecast",
    "var": "Daily returns with Value-at-Risk and its breaches",
    "densities": "Returns standardized ex ante and ex post, against the normal density",
}
