"""From history to the law of demand on dates to come."""
