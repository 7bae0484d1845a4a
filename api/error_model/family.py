"""A public import path of ``Errors``."""

from radint.engine.error_model.family import Errors

__all__ = ["Errors"]
