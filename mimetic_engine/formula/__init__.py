"""The formula language: text to a graph of operations, its derivatives, and its values."""
