"""The error for a policy that breaks the rules of the model."""


class BrokenRule(Exception):
    """A directive or decision is inadmissible. The message says how."""
