"""Reading reports of counts by interval."""
