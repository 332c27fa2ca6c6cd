"""Certificates for tests, made by openssl."""

import subprocess


class Authority:
    def __init__(self, folder, name):
        self._folder, self._name = folder, name
        self.path = self._make(name)

    def issue(self, name, *alternative_names):
        """One file with the key and the certificate."""
        names = ",".join([f"DNS:{name}", *alternative_names])
        extensions = ["-addext", f"subjectAltName={names}", "-addext", "basicConstraints=CA:FALSE"]
        return self._make(name, "-CA", self.path, "-CAkey", self.path, *extensions)

    def _make(self, name, *options):
        path = self._folder / f"{self._name}-{name}.pem"
        command = [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:P-256",
            "-noenc",
        ]
        command += ["-subj", f"/CN={name}", "-keyout", "-", *(options or ("-addext", "keyUsage=keyCertSign"))]
        path.write_bytes(subprocess.run(command, capture_output=True, check=True).stdout)
        return str(path)
