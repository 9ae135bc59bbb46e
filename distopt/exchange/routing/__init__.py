"""Routes journeys through timetables, to compare two feeds."""
