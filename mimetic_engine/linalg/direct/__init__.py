"""The sparse direct solver: nested dissection and multifrontal Cholesky factorisation."""
