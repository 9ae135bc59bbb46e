"""report.html: one page without scripts, which works offline, on a phone and in print."""
