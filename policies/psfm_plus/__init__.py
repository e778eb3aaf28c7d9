"""psfm-plus: the fluid solution, with routing and admission that react to the state of the queues."""

from .policy import PsfmPlus

__all__ = ["PsfmPlus"]
