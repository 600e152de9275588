"""Watches the model while the rig runs, and corrects it if asked to. docs/adaptation.md explains it."""
