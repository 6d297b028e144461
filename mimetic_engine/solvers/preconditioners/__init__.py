"""Preconditioners from the low-order complex on the Gauss–Lobatto subgrid."""
