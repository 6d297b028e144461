"""The published flows of docs/flow.md, and a race with NGSolve on three of them."""
