"""The tables that only the terminal shows, with a file for each command."""
