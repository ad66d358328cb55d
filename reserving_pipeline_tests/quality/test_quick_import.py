import subprocess
import sys

PROGRAM = """
import sys
from reserving_pipeline.quality.quick_import import import_great_expectations
import_great_expectations()
assert not {"altair", "scipy.stats"} & sys.modules.keys()
from great_expectations.expectations.core import expect_column_kl_divergence_to_be_less_than as kl
from scipy import stats
assert stats.__file__ and kl.stats.entropy is stats.entropy
"""


def test_what_no_check_uses_is_imported_only_when_it_is_used():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)
