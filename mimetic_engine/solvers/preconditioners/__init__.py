"""Low-order-refined preconditioners, from the order-1 complex on the Gauss–Lobatto grid."""
