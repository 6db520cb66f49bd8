"""What a certificate holds."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field

from robaudit._kernel import Step
from robaudit._result.options import OPTIONS, Options

# These decide how far a proof goes or what is shown, and not what the proof is about.
_BESIDE_THE_QUESTION = (
    *("alpha", "method", "msn", "max_k", "effort", "time_limit", "require", "id", "explain"),
)


@dataclass(frozen=True)
class ProofPart:
    """The proof of one sign problem.

    threshold, index: the problem is the one at this place among those of this threshold.
    data: plain values, arrays and records, where the problem is derived by the prover's choice.
    """

    threshold: float
    index: int
    steps: tuple[Step, ...]
    data: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Certificate:
    """The proofs of one audit. The other fields only tell a mix-up from a failed proof.

    release: the version of robaudit that wrote it.
    sha256, rows: the data file's hash, if there was a file, and the number of rows used.
    question: see `question_of`.
    """

    release: str
    sha256: str | None
    rows: int
    question: Mapping[str, str]
    parts: tuple[ProofPart, ...]


def question_of(options: Options) -> dict[str, str]:
    """The options that fix the sign problems, as JSON texts, without those at their defaults."""
    given = {
        declared.name: value
        for declared in OPTIONS
        if declared.name not in _BESIDE_THE_QUESTION
        and (value := getattr(options, declared.name)) != declared.default
    }
    question = {"formula": options.formula, **given}
    return {name: json.dumps(value) for name, value in question.items()}
