"""The names of the tables in `Result.tables`. Each is also the name of a public CSV file."""

from typing import Final

# The whole map, a row for each period.
PERIODS: Final = "periods"
TOP_SCORES: Final = "signals"
TREND: Final = "trend"

# Outbreaks in one region, and what comes next.
OUTBREAKS: Final = "outbreaks"
ONSETS: Final = "onsets"
FORECAST: Final = "forecast"
STRATA: Final = "strata"
AFFECTED: Final = "affected"

# Subregions, and the evidence for the strongest.
CLUSTERS: Final = "clusters"
DRIVERS: Final = "drivers"
DISEASES: Final = "diseases"
SEVERITY: Final = "severity"
DURATION: Final = "duration"

# How chief complaints were read.
MAPPING: Final = "mapping"
UNMATCHED: Final = "unmatched"

# Usual risks, and the components that diseases share.
RISKS: Final = "risks"
STREAMS: Final = "streams"
FIELDS: Final = "fields"
LOADINGS: Final = "loadings"
COMPARISON: Final = "comparison"

# Diagnostics of a fit.
PARAMETERS: Final = "parameters"
DRAWS: Final = "draws"
PREDICTIVE_CHECK: Final = "predictive_check"
