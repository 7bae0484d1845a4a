"""Random errors of magnets, BPMs and girders; ``radint.engine.error_model`` draws them."""

from radint.engine.error_model import QUANTITIES, Drawn, ErrorModel, Errors, Family, as_families

__all__ = ["QUANTITIES", "Drawn", "ErrorModel", "Errors", "Family", "as_families"]
