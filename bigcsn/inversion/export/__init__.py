"""From results to what users open: the summary, the report, SEG-Y, LAS and CSV."""
