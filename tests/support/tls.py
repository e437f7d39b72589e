import shutil
import subprocess

import pytest


def self_signed(folder, name):
    """Return a certificate and its key, for a name such as DNS:localhost or IP:127.0.0.1."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl on PATH")
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    making = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test -days 1"
    words = [*making.split(), "-addext", f"subjectAltName={name}", "-out", certificate, "-keyout", key]
    subprocess.run(words, check=True, capture_output=True)
    return certificate, key
