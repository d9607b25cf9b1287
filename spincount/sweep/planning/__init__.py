"""From a config to cells, and what each needs."""
