import subprocess
import sys

import pytest

import volhouse.models
from volhouse.models.registry import build, check_name


def test_misspelled_name_gets_the_nearest():
    with pytest.raises(ValueError, match='Did you mean "aparch-skst"'):
        check_name("APARCH-skt")


def test_checking_a_name_imports_nothing_numerical():
    code = (
        "import sys; from volhouse.models.registry import check_name; check_name('riskmetrics');"
        "print(sorted({'numba', 'scipy', 'numpy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_every_public_name_loads():
    names = volhouse.models.__all__
    assert [getattr(volhouse.models, name).__name__ for name in names] == names


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("aparch-skst", "mu ar1 omega alpha gamma beta delta log_xi nu"),
        ("arfimax-normal", "mu lag_return lag_negative_return d ma1 sigma2 return_mu ar1 return_sigma2"),
        ("riskmetrics", ""),
    ],
)
def test_parameter_names(name, params):
    assert build(name, ar=1).param_names == tuple(params.split())
