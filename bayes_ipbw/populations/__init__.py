"""The stars of one cluster or galaxy: their common distance, and what the members are like."""
