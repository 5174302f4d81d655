"""What the fuzz tests put in place of a cell."""

SCRAPS = ["", "Total", "-1", "1e400", "NaN", "Unknown", "0", "1.5", '"', "a,b", "\n", "-", "5 p"]
SCRAPS += ["age", "deaths", "sex", "year", "period", "width", "cause", "kind", "unit", "qx", "n"]
SCRAPS += ["Rate", "Population", "Male", "Month", "85+", "0-4", "2019", "2019Q1", "Provisional"]
