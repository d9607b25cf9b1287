"""The method `sandwich`: any proposal, certified by perfect samples."""
