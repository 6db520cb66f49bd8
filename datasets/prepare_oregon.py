"""Turn three public-use files of the Oregon Health Insurance Experiment into ohie.csv.

python -m datasets.prepare_oregon DIRECTORY_OF_THE_NBER_FILES data/ohie.csv
"""

import argparse
import struct
import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from robaudit import InputError
from robaudit._report.files import write_whole

NBER_PAGE = "https://www.nber.org/research/data/oregon-health-insurance-experiment-data"
RESPONDENTS = 23_741
DESIGN = {
    "oregonhie_descriptive_vars.dta": ("household_id", "treatment", "numhh_list"),
    "oregonhie_stateprograms_vars.dta": ("ohp_all_ever_firstn_30sep2009",),
    "oregonhie_survey12m_vars.dta": ("sample_12m_resp", "weight_12m", "wave_survey12m"),
}
ANSWERS = (
    "health_gen_bin_12m",
    "health_gen_12m",
    "health_chg_bin_12m",
    "baddays_tot_12m",
    "baddays_phys_12m",
    "baddays_ment_12m",
    "dep_interest_12m",
    "dep_sad_12m",
)


def prepare(directory: Path) -> pd.DataFrame:
    """One row for each respondent to the 12-month survey: the design's columns and the outcomes."""
    lottery, programs, survey = DESIGN
    people = _read(directory / lottery, DESIGN[lottery])
    for name, columns in ((programs, DESIGN[programs]), (survey, DESIGN[survey] + ANSWERS)):
        more = _read(directory / name, columns)
        if set(more["person_id"]) != set(people["person_id"]):
            raise InputError(f"{name} and {lottery} list different people. Use unedited files.")
        people = people.merge(more, on="person_id")
    respondents = people[people["sample_12m_resp"] == 1].sort_values("person_id")
    design = respondents.drop(columns=list(ANSWERS)).rename(
        columns={"ohp_all_ever_firstn_30sep2009": "ohp_all_ever_survey"}
    )
    return design.join(_outcomes(respondents)).reset_index(drop=True)


def _read(path: Path, columns: Sequence[str]) -> pd.DataFrame:
    """The columns as numeric codes in float64, beside person_id."""
    if not path.is_file():
        raise InputError(f"{path} does not exist. Get the public-use files from {NBER_PAGE}")
    try:
        frame = pd.read_stata(path, columns=["person_id", *columns], convert_categoricals=False)
    except (ValueError, struct.error) as error:
        raise InputError(f"{path} is not the public-use file of that name: {error}") from error
    if frame["person_id"].duplicated().any():
        raise InputError(f"{path} repeats a person_id. Use unedited files.")
    return frame.astype(float)


def _outcomes(answers: pd.DataFrame) -> pd.DataFrame:
    """The seven outcomes, each missing wherever one of its sources is."""
    health = answers["health_gen_12m"]
    depression = answers["dep_interest_12m"] + answers["dep_sad_12m"]
    return pd.DataFrame(
        {
            "health_genflip_bin_12m": 1 - answers["health_gen_bin_12m"],
            "health_notpoor_12m": (health != 1).astype(float).where(health.notna()),
            "health_chgflip_bin_12m": 1 - answers["health_chg_bin_12m"],
            "notbaddays_tot_12m": 30 - answers["baddays_tot_12m"],
            "notbaddays_phys_12m": 30 - answers["baddays_phys_12m"],
            "notbaddays_ment_12m": 30 - answers["baddays_ment_12m"],
            "nodep_screen_12m": (depression < 5).astype(float).where(depression.notna()),
        }
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Write ohie.csv. The exit code is 2 if the files cannot be used."""
    parser = argparse.ArgumentParser(description="Prepare ohie.csv from NBER's public-use files.")
    parser.add_argument("directory", type=Path, help=f"holds {', '.join(DESIGN)}")
    parser.add_argument("output", type=Path, help="the CSV file to write")
    given = parser.parse_args(arguments)
    if given.output.suffix != ".csv":
        parser.error("the output must be a .csv file, such as data/ohie.csv")
    try:
        frame = prepare(given.directory)
        given.output.parent.mkdir(parents=True, exist_ok=True)
        text = frame.to_csv(index=False, float_format="%.17g", lineterminator="\n")
        write_whole(given.output, text, [given.directory / name for name in DESIGN])
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    print(f"Wrote {len(frame):,} respondents to {given.output}.")
    if len(frame) != RESPONDENTS:
        print(f"The study has {RESPONDENTS:,}, so these are not its files.", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
