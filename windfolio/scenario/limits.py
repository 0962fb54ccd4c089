"""Sizes past which an input is refused. All are well above real use."""

MAX_FILE_BYTES = 16_000_000
MAX_NESTING = 20
MAX_ALIASED_VALUES = 500_000
MAX_EXTENDS_CHAIN = 20
MAX_MARKETS = 100
MAX_CLUSTERS = 200
MAX_SERIES_LENGTH = 100_000
MAX_HOURS = 262_144  # Almost thirty years.
MAX_FUTURES = 10_000
MAX_POINTS = 1000
MAX_LEVELS = 100_000
MAX_NAME_LENGTH = 200
MAX_COUNT = 1_000_000_000
# The moments divide by sigma, and reserves are solved to 1e-8 GW, so a market's error is at least 1 kW.
LEAST_SIGMA_GW = 1e-6
