"""The named policies of this package. Importing this module must not import torch."""

POLICIES: dict[str, dict[str, str]] = {}
