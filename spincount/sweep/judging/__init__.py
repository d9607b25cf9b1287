"""From records to tables, fits and verdicts."""
