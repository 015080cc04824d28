"""One script a question. Run each from the checkout: python -m benchmarks.NAME [--data DIR] [--json]"""

from epimix.optim.launcher import one_thread_a_rank

one_thread_a_rank()
