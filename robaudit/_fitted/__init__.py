"""Auditing a model that another library has fitted. None of those libraries is imported."""
