"""The error estimates of problems with known answers, against their true errors."""
