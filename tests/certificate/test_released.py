"""A certificate of format 1, of simulated data, which every later release must go on checking.

Until its release it may be made again, in tests/fixtures/certificate-1:

    robaudit run panel.csv "y ~ x + z | village" --weights w --method enclosure \\
        --json result.json --certificate result.cert
"""

from pathlib import Path

FOLDER = Path(__file__).parents[1] / "fixtures" / "certificate-1"


def test_format_1_still_checks(cli):
    checked = cli("verify", FOLDER / "result.json", "--certificate", FOLDER / "result.cert")
    assert checked.code == 0 and "The kernel accepted" in checked.words
