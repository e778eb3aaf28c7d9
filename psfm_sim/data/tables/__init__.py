"""Reading files into tables, and their cells into names, numbers, dates and durations."""
