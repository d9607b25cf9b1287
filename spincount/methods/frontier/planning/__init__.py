"""What is worked out before any table exists: guesses, an order, the plan and its storage."""
