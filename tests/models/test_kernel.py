import os
import subprocess
import sys

# Only the locator for a folder that was set by name is left, as when nothing else can be written.
SCRIPT = """
import numpy as np
from numba.core import caching
caching.CacheImpl._locator_classes = [caching.UserProvidedCacheLocator]
from volhouse.models.garch.return_model import _outer_product
products = np.empty((1, 1))
_outer_product(np.array([[3.0, 4.0]]), products)
print(products[0, 0])
"""


def test_with_no_writable_folder_kernels_are_cached_privately_and_only_the_first_run_says_so(tmp_path):
    environment = {name: value for name, value in os.environ.items() if "COMPILING" not in name}
    environment |= {"TMPDIR": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    runs = [
        subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
        for _ in range(2)
    ]
    assert [run.stdout for run in runs] == ["25.0\n"] * 2
    assert ["Compiling" in run.stderr for run in runs] == [True, False]
    (folder,) = tmp_path.iterdir()
    assert folder.stat().st_mode & 0o077 == 0
