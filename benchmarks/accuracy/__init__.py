"""The accuracy of `helmholtz`, beside the methods that users apply today."""
