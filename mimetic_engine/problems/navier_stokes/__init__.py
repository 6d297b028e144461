"""Incompressible flow, steady and in time: `∂u/∂t + ω × u + ν curl ω + grad P = f`, `div u = 0`."""
