"""One self-contained HTML page for any result."""

PAGE, WORKBOOK = "report.html", "results.xlsx"  # their names in a folder of results
