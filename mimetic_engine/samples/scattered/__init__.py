"""The region that scattered points fill, and a mesh of it."""
