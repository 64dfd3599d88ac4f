"""Work units for the engine's own arithmetic. The solvers count theirs in `pbnb/lp/`.

The rates are seconds on the machine of docs/benchmarks.md. `python -m bench work` checks them.
"""

#: One call into NumPy on a small array, with the Python around it.
_CALL = 2e-6
#: One entry of an array, in one pass over it.
_ENTRY = 1e-9
#: One multiplication in a dense matrix product.
_PRODUCT = 6e-11


def array_work(calls: float, entries: float = 0, products: float = 0) -> float:
    return _CALL * calls + _ENTRY * entries + _PRODUCT * products
