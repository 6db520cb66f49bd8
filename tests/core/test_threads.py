import os
import subprocess
import sys

PROGRAM = """
from threadpoolctl import threadpool_info
from robaudit._core.threads import serial_blas
import numpy

def counts():
    return sorted({pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"})

before = counts()
with serial_blas():
    import robaudit._core.absorber
    assert counts() == [1], counts()
assert counts() == before, counts()
"""


def test_scipys_blas_is_held_to_one_thread_although_it_loads_late():
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", PROGRAM], env=environment, check=True)
