"""Reading tables that have a row for each contact, or for each leg, state or step of one."""
