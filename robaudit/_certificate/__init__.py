"""Saved proofs: their records, their file, and what checking one costs.

docs/certificates.md is the format. Nothing here is trusted: the kernel checks what is read.
"""

from robaudit._certificate.archive import certificate_bytes, read_certificate
from robaudit._certificate.records import Certificate, ProofPart, question_of

__all__ = ["Certificate", "ProofPart", "certificate_bytes", "question_of", "read_certificate"]
