"""Perfect samples of a whole system, by coupling from the past."""
