"""The fit of samples on a mesh, from neighbourhoods that follow its connectivity."""
