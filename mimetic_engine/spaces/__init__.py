"""The discrete spaces Λᵏ and their operators. Arrays go in and arrays come out."""
