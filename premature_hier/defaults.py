"""The defaults that functions and commands share. It imports nothing, so `--help` stays fast."""

# A hierarchical fit
SETUP = "robust"
REFERENCE = "pooled"
SAMPLE_SIZE = 10_000  # for a table without real deaths, as the paper's authors chose
MIN_AGE = 5
CHAINS = 4
DRAWS = 1000

# The paper's Table 1
LATAM_SEX = "male"

# Absolute measures and years of life lost
STANDARD_POPULATION = "who"
STANDARD_LIFE = "who_ghe"

# What is written from death records
MIN_COUNT = 10

# Trends and targets
JOIN_METHOD = "weighted_bic"
MOST_JOINS = 7
TREND_INTERVALS = "averaged"
PERMUTATIONS = 4499
BASE_YEAR, TARGET_YEAR = 2015, 2030  # those of SDG 3.4
SDG_CAUSE = "Four major NCDs"  # as results name the causes of its indicator
RECENT_YEARS = 5

# Suggested groups
MIN_GROUP_SIZE = 3

# A report draws this many trends, and a command claims their files' names before any work.
TREND_FIGURES = ("trend", *(f"trend_{place}" for place in range(2, 13)))
