"""`openusage-web forecast`: the pages' forecast replayed over a CSV file, and scored. No Django."""
