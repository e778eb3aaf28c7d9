"""What users have: tables and logs in, a fitted scenario out."""
