"""The Helmholtz decomposition of a measured or computed flow, in a fluid dynamicist's terms."""
