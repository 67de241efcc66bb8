"""Reverse current by multi-step Zener tunnelling, and its rivals."""
