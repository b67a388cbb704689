"""A kernel that is first needed in mid-stream would compile there, and hold up every other stream."""

import subprocess
import sys

SCRIPT = """
import sys
import numpy as np
from numba.core.dispatcher import Dispatcher
import gaitstream
from gaitstream.gait.tracker import warm_up
from gaitstream_client.simulate import simulate_walk

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("gaitstream.")]
    kernels = [k for module in modules for k in vars(module).values() if isinstance(k, Dispatcher)]
    return {(kernel.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures}

warm_up()
before, t = compiled(), np.arange(1500) / 100
hopping = gaitstream.Samples(np.column_stack([t, 0 * t, 0 * t, 9.8 + 13 * np.sin(2 * np.pi * t / 0.46)]))
for samples in (simulate_walk(20).samples, hopping):
    tracker = gaitstream.Tracker()
    tracker.feed(samples)
    tracker.finish()
print(sorted(compiled() - before))
"""


def test_rest_walking_and_hopping_need_no_kernel_that_was_not_warmed_up():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
