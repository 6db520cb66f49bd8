"""Text is tested through the model that it gives."""

from tests.model.conftest import build, panel

__all__ = ["build", "panel"]
