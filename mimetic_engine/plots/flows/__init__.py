"""Pictures of a Helmholtz decomposition, from its dataset and its summary alone."""
