"""What headings, ages, numbers, periods and titles mean."""
