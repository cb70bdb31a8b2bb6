"""The journal: every evaluation of a run, in memory and in a file. See docs/journal-format.md."""

from pymoo_al.core.journal.memory import Batch, Journal, keys_of

__all__ = ["Batch", "Journal", "keys_of"]
