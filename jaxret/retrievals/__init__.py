"""The retrievals, a package a command."""
