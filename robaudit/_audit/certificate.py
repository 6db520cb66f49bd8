"""An audit's proofs, as a certificate's file."""

from robaudit._audit.run import Examination
from robaudit._certificate import Certificate, ProofPart, certificate_bytes, question_of
from robaudit._kernel.significance.units import SweepProof


def certificate_of(examination: Examination) -> bytes:
    """A part for each sign problem on which the kernel accepted any steps, or each cover."""
    result = examination.result
    parts = tuple(
        ProofPart(proof.threshold, proof.index, proof.enclosure.steps)
        for proof in examination.bracket.proofs
        if proof.enclosure is not None and proof.enclosure.steps
    )
    parts += tuple(
        ProofPart(proof.threshold, proof.index, (), {"cover": proof.covered.cover})
        for proof in examination.bracket.proofs
        if proof.covered is not None and proof.covered.cover is not None
    )
    parts += tuple(
        ProofPart(proof.threshold, proof.index, (), {"units": proof.by_units.proof})
        for proof in examination.bracket.proofs
        if proof.by_units is not None and proof.by_units.proof is not None
    )
    if (swept := examination.bracket.swept) is not None and swept.lower > 1:
        parts += (ProofPart(0.0, 0, (), {"sweep": SweepProof(swept.lower - 1)}),)
    parts += tuple(
        ProofPart(0.0, 0, (), {"verdict": bound.proof})
        for bound in examination.bracket.verdicts
        if bound.proof is not None and "scores" in result.certificates
    )
    data, question = result.data, question_of(result.options)
    return certificate_bytes(
        Certificate(result.version, data.sha256, data.rows_used, question, parts)
    )
