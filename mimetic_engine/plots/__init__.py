"""Pictures of forms, meshes and convergence, as matplotlib figures."""
